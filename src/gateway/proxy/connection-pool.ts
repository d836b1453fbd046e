import type { SecureContext } from 'node:tls'
import { buildConnector, Pool } from 'undici'
import { timeoutsOf, type GatewayOptions } from '../schema.js'

export const MAX_RESPONSE_HEADER_BYTES = 64 * 1024

const CLOSED_BY_PEER = ['UND_ERR_SOCKET', 'ECONNRESET', 'EPIPE']

export interface UpstreamRequest {
  readonly method: string
  readonly path: string
  /** Names and values, alternating. */
  readonly headers: string[]
}

/** The connections to one upstream. */
export class ConnectionPool {
  /** Keeps connections open between requests. */
  readonly shared: Pool
  /** Opens a new connection for each request. */
  readonly unshared: Pool
  /** In milliseconds. */
  readonly responseTimeout: number
  readonly #origin: URL
  readonly #connector: buildConnector.connector
  readonly #closedAfterUse = new WeakSet<Error>()

  constructor(origin: string, secureContext: SecureContext, options: GatewayOptions) {
    const { connect: timeout, response, upstreamIdle } = timeoutsOf(options)
    this.#origin = new URL(origin)
    this.responseTimeout = response
    this.#connector = buildConnector({
      secureContext,
      rejectUnauthorized: true,
      allowH2: false,
      timeout
    })
    const common: Pool.Options = {
      connect: (_target, callback) => this.connect(callback),
      headersTimeout: response,
      // A body that stalls leaves the client's connection idle, and that has a time-out.
      bodyTimeout: 0,
      maxHeaderSize: MAX_RESPONSE_HEADER_BYTES
    }
    // An upstream's Keep-Alive header may lengthen the default, but not what has been configured.
    const isConfigured = options.timeouts?.upstreamIdle !== undefined
    const limit = isConfigured ? { keepAliveMaxTimeout: upstreamIdle } : {}
    this.shared = new Pool(origin, { ...common, keepAliveTimeout: upstreamIdle, ...limit })
    this.unshared = new Pool(origin, { ...common, pipelining: 0 })
  }

  /** The value of `Host`. */
  get host(): string {
    return this.#origin.host
  }

  /**
   * Opens a connection. undici's own target is not used, because it would check the certificate
   * against the Host header, which with `preserveHost` is the client's to choose.
   */
  connect(callback: buildConnector.Callback): void {
    const { host, hostname, protocol, port } = this.#origin
    const target = { host, hostname: hostname.replace(/^\[|\]$/g, ''), protocol, port }
    this.#connector(target, (...result) => {
      const [, socket] = result
      // undici fails a request with its socket's error, and this listener runs before undici's.
      socket?.on('error', (error: NodeJS.ErrnoException) => {
        const isClosed = CLOSED_BY_PEER.includes(error.code ?? '')
        if (isClosed && socket.bytesRead > 0) this.#closedAfterUse.add(error)
      })
      callback(...result)
    })
  }

  /** Whether the error says that the upstream closed a connection on which it had answered. */
  closedAfterUse(error: Error): boolean {
    return this.#closedAfterUse.has(error)
  }

  /** Requests that have begun run to their end. */
  close(): void {
    for (const pool of [this.shared, this.unshared]) pool.close().catch(() => {})
  }
}
