import { isIP } from 'node:net'
import {
  InvalidCredentialsError,
  SizeLimitExceededError,
  type Entry as LdapEntry,
  type SearchOptions
} from 'ldapts'
import { OptionError, type KeyPath } from '../../config/input-error.js'
import { readPem } from '../../config/text-file.js'
import { isLoopback } from '../../config/urls.js'
import type { StoreContext } from '../store.js'
import type { LdapOptions } from './schema.js'
import { Session, type Endpoint } from './session.js'

const MAX_RESULTS = 5000
const MAX_PAGED_SEARCHES = 16
// A wrong password, tried for every request, would soon lock the account.
const BIND_RETRY_MS = 5000

/** Asks the server for DNs alone (RFC 4511, section 4.5.1.8). */
export const NO_ATTRIBUTES = ['1.1']

/** Look-ups share one session, which is replaced when it ends. Each paged search has its own. */
export class LdapServer {
  readonly #endpoint: Endpoint
  readonly #paging = new Set<Session>()
  #shared: Session | undefined
  #sharedSince = 0
  #closed = false

  constructor(
    options: LdapOptions,
    path: KeyPath,
    private readonly context: StoreContext
  ) {
    this.#endpoint = endpointOf(options, path, context.timeoutMs)
  }

  /** Returns all of the matches or throws. It never returns only some of them. */
  async search(base: string, options: SearchOptions): Promise<LdapEntry[]> {
    try {
      return await this.#session().search(base, options)
    } catch (error) {
      if (!(error instanceof SizeLimitExceededError)) throw error
    }
    const entries: LdapEntry[] = []
    for await (const entry of this.stream(base, options)) {
      entries.push(entry)
      if (entries.length > MAX_RESULTS) {
        throw new Error(`an LDAP search under ${base} has over ${MAX_RESULTS} results`)
      }
    }
    return entries
  }

  async *stream(base: string, options: SearchOptions): AsyncIterable<LdapEntry> {
    // The shared session goes first, so that its pause after a refused password holds here too.
    await this.probe(base)
    if (this.#paging.size >= MAX_PAGED_SEARCHES) {
      throw new Error(`${MAX_PAGED_SEARCHES} paged LDAP searches are under way`)
    }
    const session = new Session(this.#endpoint)
    this.#paging.add(session)
    try {
      for await (const page of session.pages(base, options)) yield* page
    } finally {
      this.#paging.delete(session)
      session.end()
    }
  }

  /** Fails unless the server answers and has this entry. */
  async probe(dn: string): Promise<void> {
    await this.#session().search(dn, { scope: 'base', attributes: NO_ATTRIBUTES })
  }

  close(): void {
    this.#closed = true
    for (const session of [this.#shared, ...this.#paging]) session?.end()
  }

  #session(): Session {
    if (this.#closed) throw new Error('the directory is closed')
    const now = this.context.now()
    const failure = this.#shared?.failure
    const mustPause =
      failure instanceof InvalidCredentialsError &&
      Math.abs(now - this.#sharedSince) < BIND_RETRY_MS
    if (this.#shared === undefined || (failure !== undefined && !mustPause)) {
      this.#shared = new Session(this.#endpoint)
      this.#sharedSince = now
    }
    return this.#shared
  }
}

function endpointOf(options: LdapOptions, path: KeyPath, timeoutMs: number): Endpoint {
  const { startTls = false, allowInsecurePlaintext = false, bind } = options
  const refuse = (key: string, problem: string): OptionError =>
    new OptionError([...path, key], problem)
  if (!/^ldaps?:\/\/[^/?@\s]+\/?$/i.test(options.url) || !URL.canParse(options.url)) {
    throw refuse('url', 'expected ldaps://HOST or ldap://HOST, with a port at most')
  }
  const url = new URL(options.url)
  if (url.protocol === 'ldaps:' && startTls) {
    throw refuse('startTls', 'is for an ldap: URL. An ldaps: one has TLS from the start')
  }
  if (url.protocol === 'ldap:' && !startTls) {
    if (options.ca !== undefined) {
      throw refuse('ca', 'has no effect without an ldaps: URL or startTls: true')
    }
    if (!isLoopback(url) && !allowInsecurePlaintext) {
      throw refuse('url', 'expected ldaps:, or startTls: true. Plain ldap: is for loopback only')
    }
  }
  const host = url.hostname.replace(/^\[|\]$/g, '')
  const ca = options.ca === undefined ? undefined : readPem(options.ca, [...path, 'ca'])
  // With StartTLS, Node would otherwise check the certificate against "localhost".
  const tls = {
    host,
    servername: isIP(host) === 0 ? host : undefined,
    ca,
    rejectUnauthorized: true
  }
  return { url: options.url, startTls, tls, bind, timeoutMs }
}
