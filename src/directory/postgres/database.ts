import { Socket } from 'node:net'
import pg from 'pg'
import type { KeyPath } from '../../config/input-error.js'
import { connectionStringOf, withUrlHint } from './url.js'

const DEFAULT_CONNECTIONS = 10
const CLOSE_TIMEOUT_MS = 1000

export interface Queryable {
  query<Row extends pg.QueryResultRow>(text: string, values?: unknown[]): Promise<{ rows: Row[] }>
}

interface Settings {
  readonly timeoutMs: number
  readonly maxConnections?: number | undefined
}

/**
 * A pool in which every wait has a time limit. It connects on first use. Every setting is local to
 * a transaction, since a pooler refuses settings at start-up, and may share a session with others.
 */
export class Database implements Queryable {
  readonly #config: pg.ClientConfig
  readonly #pool: pg.Pool
  readonly #setTimeout: string
  readonly #sockets = new Set<Socket>()
  #closing: Promise<void> | undefined

  constructor(
    url: string,
    path: KeyPath,
    { timeoutMs, maxConnections = DEFAULT_CONNECTIONS }: Settings
  ) {
    this.#setTimeout = `SET LOCAL statement_timeout = ${Math.ceil(timeoutMs)}`
    this.#config = {
      connectionString: connectionStringOf(url, path),
      fallback_application_name: 'switch-once',
      connectionTimeoutMillis: timeoutMs,
      query_timeout: timeoutMs,
      keepAlive: true,
      stream: () => {
        const socket = new Socket()
        this.#sockets.add(socket)
        socket.once('close', () => this.#sockets.delete(socket))
        return socket
      }
    }
    // The pool drops a connection that fails, and whoever was using it gets the error.
    this.#pool = new pg.Pool({ ...this.#config, max: maxConnections })
      .on('error', () => {})
      .on('connect', (client) => client.on('error', () => {}))
  }

  /** Runs one statement, which cannot write. */
  query<Row extends pg.QueryResultRow>(text: string, values?: unknown[]): Promise<{ rows: Row[] }> {
    return this.#inTransaction('READ ONLY', (client) => client.query<Row>(text, values))
  }

  transaction<T>(use: (client: Queryable) => Promise<T>): Promise<T> {
    return this.#inTransaction('ISOLATION LEVEL READ COMMITTED', use)
  }

  async #inTransaction<T>(mode: string, use: (client: Queryable) => Promise<T>): Promise<T> {
    const client = await this.#pool.connect().catch((error: unknown) => {
      throw withUrlHint(error)
    })
    let committed = false
    try {
      await client.query(`BEGIN ${mode}; ${this.#setTimeout}`)
      const result = await use(client)
      await client.query('COMMIT')
      committed = true
      return result
    } finally {
      // Closing the connection rolls back, and unlike ROLLBACK it never waits for the server.
      client.release(!committed)
    }
  }

  /** A connection outside the pool, not yet opened. */
  newClient(): pg.Client {
    return new pg.Client(this.#config)
  }

  close(): Promise<void> {
    this.#closing ??= this.#close()
    return this.#closing
  }

  async #close(): Promise<void> {
    let timer: NodeJS.Timeout | undefined
    await Promise.race([
      this.#pool.end(),
      new Promise((resolve) => {
        timer = setTimeout(resolve, CLOSE_TIMEOUT_MS)
      })
    ])
    clearTimeout(timer)
    for (const socket of this.#sockets) socket.destroy()
  }
}
