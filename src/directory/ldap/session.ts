import net from 'node:net'
import tls from 'node:tls'
import { Client, ResultCodeError, type Entry as LdapEntry, type SearchOptions } from 'ldapts'
import { callWithin } from '../../support/promises.js'

// OpenLDAP hangs up on a client with more than 100 operations waiting, if it is anonymous.
const MAX_UNDER_WAY = 50
const PAGE_SIZE = 500
const KEEP_ALIVE_MS = 30_000

export interface Endpoint {
  readonly url: string
  readonly startTls: boolean
  readonly tls: tls.ConnectionOptions
  readonly bind: { readonly dn: string; readonly password: string } | undefined
  readonly timeoutMs: number
}

/**
 * One connection, secured and bound. An ended session is never reopened, since ldapts would
 * reconnect by itself, unbound and in plain text.
 */
export class Session {
  readonly #client: Client
  readonly #sockets: net.Socket[] = []
  readonly #opened: Promise<void>
  readonly #waiting: (() => void)[] = []
  #underWay = 0
  #failure: Error | undefined

  constructor(private readonly endpoint: Endpoint) {
    this.#client = new Client({
      url: endpoint.url,
      tlsOptions: /^ldaps:/i.test(endpoint.url) ? endpoint.tls : undefined,
      createConnection: this.#tracked(net.connect),
      createSecureConnection: this.#tracked(tls.connect)
    })
    this.#opened = this.#within(() => this.#open()).catch((error: unknown) =>
      this.end(error as Error)
    )
  }

  /** Why the session has ended, if it has. */
  get failure(): Error | undefined {
    return this.#failure
  }

  async search(base: string, options: SearchOptions): Promise<LdapEntry[]> {
    const deadline = performance.now() + this.endpoint.timeoutMs
    await this.#opened
    if (this.#underWay < MAX_UNDER_WAY) this.#underWay++
    else await new Promise<void>((resolve) => this.#waiting.push(resolve))
    try {
      // A search whose caller has given up is not sent. Behind a slow server, the queue would
      // otherwise grow without end.
      if (performance.now() > deadline) {
        throw this.#failure ?? new Error('an LDAP search timed out before its turn')
      }
      const result = await this.#whileBound(() => this.#client.search(base, options))
      return result.searchEntries
    } finally {
      const next = this.#waiting.shift()
      if (next === undefined) this.#underWay--
      else next()
    }
  }

  /** Paged results (RFC 2696). A server may keep only one such search for each connection. */
  async *pages(base: string, options: SearchOptions): AsyncIterable<LdapEntry[]> {
    await this.#opened
    const pages = this.#client.searchPaginated(base, { ...options, paged: { pageSize: PAGE_SIZE } })
    for (;;) {
      const page = await this.#whileBound(() => pages.next())
      if (page.done === true) return
      yield page.value.searchEntries
    }
  }

  end(reason = new Error('the LDAP connection was closed')): void {
    this.#failure ??= reason
    for (const socket of this.#sockets) socket.destroy()
  }

  /** Wraps `connect`, so that the session knows each socket, and opens none after it has ended. */
  #tracked<Connect extends (...args: never[]) => net.Socket>(connect: Connect): Connect {
    const tracked = (...args: never[]): net.Socket => {
      if (this.#failure !== undefined) throw this.#failure
      const socket = connect(...args)
      socket.setKeepAlive(true, KEEP_ALIVE_MS)
      socket.setNoDelay()
      // ldapts handles the close first, so that an error that explains it is the one that is kept.
      socket.once('close', () => setImmediate(() => this.end()))
      this.#sockets.push(socket)
      return socket
    }
    return tracked as Connect
  }

  async #open(): Promise<void> {
    const { startTls, tls, bind } = this.endpoint
    if (startTls) await this.#client.startTLS({ ...tls })
    await this.#client.bind(bind?.dn ?? '', bind?.password ?? '')
  }

  #whileBound<T>(operation: () => Promise<T>): Promise<T> {
    if (!this.#client.isBound || this.#sockets.some((socket) => socket.destroyed)) this.end()
    return this.#failure === undefined ? this.#within(operation) : Promise.reject(this.#failure)
  }

  /** Any failure other than an LDAP result code leaves the connection in doubt, and ends it. */
  async #within<T>(operation: () => Promise<T>): Promise<T> {
    try {
      return await callWithin(this.endpoint.timeoutMs, operation)
    } catch (error) {
      if (!(error instanceof ResultCodeError)) this.end(error as Error)
      throw error
    }
  }
}
