import { Agent as HttpAgent, request, type IncomingMessage } from 'node:http'
import { Agent as HttpsAgent } from 'node:https'
import { readText } from '../support/read-text.js'
import { proxyFor } from './https-proxy.js'
import type { KeyPath } from './input-error.js'
import { readPem } from './pem.js'
import { MIB } from './text-file.js'
import { TunnelAgent } from './tunnel-agent.js'

interface OutboundOptions {
  /** The value of a `ca` option. It replaces the CAs that Node trusts. */
  readonly ca?: string | Uint8Array | undefined
  /** The time for one request, to the end of its answer. */
  readonly timeoutMs: number
  /** The largest answer. Default: 1 MiB. */
  readonly maxBytes?: number
}

/** It must be safe to repeat: it is sent again if a kept connection turns out to be closed. */
interface OutboundRequest {
  /** Default: GET. */
  readonly method?: string
  readonly headers?: Readonly<Record<string, string>>
  readonly body?: string
  /** Replaces the time-out, for requests that share one. */
  readonly signal?: AbortSignal
}

export interface OutboundAnswer {
  readonly status: number
  readonly text: string
}

// Idle connections end by themselves and hold no process open, so there is nothing to close.
const KEEP_ALIVE = { keepAlive: true, timeout: 4000 }

/** A URL as a log may show it: a password or a query could be a secret. */
export function shownUrl(url: URL): string {
  return url.origin + url.pathname
}

/**
 * Requests to one service whose answers we act on. No redirect is followed, since it could lead off
 * HTTPS or carry a secret elsewhere. No error quotes a header, a query or an answer.
 */
export class Outbound {
  readonly #agent: HttpAgent
  readonly #origin: string
  readonly #timeoutMs: number
  readonly #maxBytes: number

  /** `service` comes from `parseSecureUrl`, and `at` is the section that holds `ca`. */
  constructor(service: URL, options: OutboundOptions, at: KeyPath) {
    const ca = options.ca === undefined ? undefined : readPem(options.ca, [...at, 'ca'])
    this.#agent = agentFor(service, ca, options.timeoutMs)
    this.#origin = service.origin
    this.#timeoutMs = options.timeoutMs
    this.#maxBytes = options.maxBytes ?? MIB
  }

  /** Resolves with an answer of any status. `url` must have the service's origin. */
  async send(url: URL, outgoing: OutboundRequest = {}): Promise<OutboundAnswer> {
    if (url.origin !== this.#origin) throw new Error(`${url.origin} is not ${this.#origin}`)
    const signal = outgoing.signal ?? AbortSignal.timeout(this.#timeoutMs)
    try {
      const response = await this.#start(url, outgoing, signal)
      return { status: response.statusCode ?? 0, text: await readText(response, this.#maxBytes) }
    } catch (error) {
      const { message, code } = error as NodeJS.ErrnoException
      const problem = signal.aborted ? `no answer within ${this.#timeoutMs} ms` : message || code
      // eslint-disable-next-line preserve-caught-error -- Node's parser keeps the bytes it read.
      throw new Error(`${shownUrl(url)}: ${problem}`)
    }
  }

  #start(url: URL, outgoing: OutboundRequest, signal: AbortSignal): Promise<IncomingMessage> {
    const { method = 'GET', headers, body } = outgoing
    return new Promise((resolve, reject) => {
      let answered = false
      const sent = request(url, { method, headers, signal, agent: this.#agent }, (response) => {
        answered = true
        resolve(response)
      })
      sent.on('error', (error: NodeJS.ErrnoException) => {
        if (!answered && sent.reusedSocket && error.code === 'ECONNRESET') {
          // The service closed an idle connection just as we took it, so we send again.
          resolve(this.#start(url, outgoing, signal))
        } else {
          reject(error)
        }
      })
      sent.end(body)
    })
  }
}

function agentFor(service: URL, ca: string | undefined, timeoutMs: number): HttpAgent {
  if (service.protocol !== 'https:') return new HttpAgent(KEEP_ALIVE)
  const proxy = proxyFor(service)
  if (proxy === undefined) return new HttpsAgent({ ...KEEP_ALIVE, ca })
  return new TunnelAgent(proxy, timeoutMs, { ...KEEP_ALIVE, ca })
}
