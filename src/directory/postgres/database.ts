import { Socket } from 'node:net'
import pg from 'pg'
import { OptionError, type KeyPath } from '../../config/input-error.js'
import { isLoopback } from '../../config/urls.js'
import { messageOf } from '../../support/errors.js'

const DEFAULT_CONNECTIONS = 10
const CLOSE_TIMEOUT_MS = 1000

export interface Queryable {
  query<Row extends pg.QueryResultRow>(text: string, values?: unknown[]): Promise<{ rows: Row[] }>
}

interface Settings {
  readonly timeoutMs: number
  readonly maxConnections?: number | undefined
  readonly readOnly?: boolean
}

/** A pool in which every wait has a time limit. It connects on first use. */
export class Database implements Queryable {
  readonly #config: pg.ClientConfig
  readonly #pool: pg.Pool
  readonly #sockets = new Set<Socket>()
  #closing: Promise<void> | undefined

  constructor(
    url: string,
    path: KeyPath,
    { timeoutMs, maxConnections = DEFAULT_CONNECTIONS, readOnly = false }: Settings
  ) {
    const { searchParams } = checkUrl(url, path)
    if (readOnly && searchParams.has('options')) {
      throw new OptionError(path, 'may not set options beside a query, which they keep read-only')
    }
    this.#config = {
      connectionString: url,
      fallback_application_name: 'switch-once',
      options: readOnly ? '-c default_transaction_read_only=on' : undefined,
      connectionTimeoutMillis: timeoutMs,
      query_timeout: timeoutMs,
      statement_timeout: Math.ceil(timeoutMs),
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

  query<Row extends pg.QueryResultRow>(text: string, values?: unknown[]): Promise<{ rows: Row[] }> {
    return this.#pool.query<Row>(text, values)
  }

  async transaction<T>(use: (client: Queryable) => Promise<T>): Promise<T> {
    const client = await this.#pool.connect()
    let committed = false
    try {
      await client.query('BEGIN ISOLATION LEVEL READ COMMITTED')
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

/** No message quotes the URL, which may hold a password. */
function checkUrl(text: string, path: KeyPath): URL {
  if (!/^postgres(ql)?:\/\//.test(text) || !URL.canParse(text)) {
    throw new OptionError(
      path,
      'expected postgres://USER:PASSWORD@HOST/DATABASE, with any special character percent-encoded'
    )
  }
  const url = new URL(text)
  let client: pg.Client
  try {
    // It reads the certificate files that the URL names, and the PG* variables.
    client = new pg.Client({ connectionString: text })
  } catch (error) {
    throw new OptionError(path, messageOf(error))
  }
  const { host, ssl } = client
  const isLocal = host.startsWith('/') || isLoopback({ hostname: host === '::1' ? '[::1]' : host })
  if (!isLocal && !ssl && url.searchParams.get('sslmode') !== 'disable') {
    throw new OptionError(
      path,
      'needs ?sslmode=verify-full for a server that is not on loopback, ' +
        'or ?sslmode=disable to do without TLS'
    )
  }
  return url
}
