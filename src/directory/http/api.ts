import { OptionError, type KeyPath } from '../../config/input-error.js'
import { Outbound, shownUrl, type OutboundAnswer } from '../../config/outbound.js'
import { parseJson } from '../../support/json.js'
import type { ServiceSession } from '../../support/service-session.js'
import type { StoreContext } from '../store.js'
import { clientSession } from './client-credentials.js'
import type { AccessOptions } from './schema.js'

const HEADER_NAME = /^[\w!#$%&'*+.^`|~-]+$/

export interface Service {
  /** Any URL of the service. Requests go to its origin only. */
  readonly url: URL
  readonly accept: string
  readonly maxBytes: number
  /** What to check when the service answers with one of these statuses. */
  readonly hints?: Readonly<Record<number, string>>
}

/** Reads JSON from one service. No error quotes an answer, which could echo a credential. */
export class JsonApi {
  readonly #service: Service
  readonly #outbound: Outbound
  readonly #headers: Record<string, string>
  readonly #session: ServiceSession | undefined

  constructor(service: Service, access: AccessOptions, at: KeyPath, context: StoreContext) {
    const { oauth, ca } = access
    const limits = { timeoutMs: context.timeoutMs, maxBytes: service.maxBytes }
    this.#service = service
    this.#outbound = new Outbound(service.url, { ca, ...limits }, at)
    this.#headers = { accept: service.accept, ...fixedHeaders(access, at) }
    this.#session = oauth && clientSession(oauth, ca, at, context)
  }

  /** Throws for anything but a 200 with JSON. */
  async get(url: URL): Promise<unknown> {
    return this.#read(url, await this.#send(url))
  }

  /** As `get`, but a 404 gives undefined. */
  async find(url: URL): Promise<unknown> {
    const answer = await this.#send(url)
    return answer.status === 404 ? undefined : this.#read(url, answer)
  }

  /** As `get`, for a query that goes in the body. It must change nothing. */
  async search(url: URL, contentType: string, query: object): Promise<unknown> {
    const headers = { 'content-type': contentType }
    const request = { method: 'POST', headers, body: JSON.stringify(query) }
    return this.#read(url, await this.#send(url, request))
  }

  #send(url: URL, request: Parameters<Outbound['send']>[1] = {}): Promise<OutboundAnswer> {
    const headers = { ...this.#headers, ...request.headers }
    if (this.#session === undefined) return this.#outbound.send(url, { ...request, headers })
    return this.#session.use((token) => {
      const withToken = { ...headers, authorization: `Bearer ${token}` }
      return this.#outbound.send(url, { ...request, headers: withToken })
    })
  }

  #read(url: URL, { status, text }: OutboundAnswer): unknown {
    if (status !== 200) {
      const isRedirect = status >= 300 && status < 400
      const hint = isRedirect ? 'Redirects are not followed' : this.#service.hints?.[status]
      throw new Error(`${shownUrl(url)} answered ${status}${hint === undefined ? '' : `. ${hint}`}`)
    }
    // A role that is read with a replacement character could slip past `protectedRoles`.
    if (text.includes('\uFFFD')) throw unexpected(url, 'valid UTF-8')
    const body = parseJson(text.replace(/^\uFEFF/, ''))
    if (body === undefined) throw unexpected(url, 'JSON')
    return body
  }
}

export function unexpected(url: URL, expected: string): Error {
  return new Error(`${shownUrl(url)} answered 200 without ${expected}`)
}

function fixedHeaders({ headers = {}, oauth }: AccessOptions, at: KeyPath): Record<string, string> {
  const fixed = new Map<string, string>()
  for (const [name, value] of Object.entries(headers)) {
    const path = [...at, 'headers', name]
    const key = name.toLowerCase()
    if (!HEADER_NAME.test(name)) throw new OptionError(path, 'is not the name of a header')
    if (fixed.has(key)) throw new OptionError(path, 'is there twice')
    if (key === 'authorization' && oauth !== undefined) {
      throw new OptionError(path, 'cannot go with oauth, which sets that header')
    }
    fixed.set(key, value)
  }
  return Object.fromEntries(fixed)
}
