import { setTimeout as sleep } from 'node:timers/promises'
import type pg from 'pg'
import type { Context } from '../../support/context.js'
import type { Database } from './database.js'
import { CHANNEL } from './migrations.js'

const HEARTBEAT_MS = 250
const LEASE_MS = 750
const RETRY_MS = 500

/**
 * Listens for changes to our tables. A connection can die unnoticed, so the lack of a notification
 * counts as "nothing changed" only for a short lease after the server has answered a heartbeat.
 */
export class ChangeListener {
  readonly #closing = new AbortController()
  #client: pg.Client | undefined
  #confirmedAt = -Infinity
  #isLost = false

  constructor(
    private readonly database: Database,
    private readonly changed: () => void,
    private readonly context: Context
  ) {
    void this.#keepListening()
  }

  isWatching(now: number): boolean {
    return this.#confirmedAt <= now && now < this.#confirmedAt + LEASE_MS
  }

  close(): void {
    this.#closing.abort()
    this.#hangUp()
  }

  async #keepListening(): Promise<void> {
    const { signal } = this.#closing
    while (!signal.aborted) {
      await this.#listen(signal).catch((error: unknown) => {
        if (!this.#isLost && !signal.aborted) {
          this.context.log.warn(
            { err: error },
            'cannot listen to the users database, so look-ups are not cached'
          )
        }
        this.#isLost = true
      })
      this.#hangUp()
      await sleep(RETRY_MS, undefined, { signal }).catch(() => {})
    }
  }

  async #listen(signal: AbortSignal): Promise<never> {
    const client = this.database.newClient()
    this.#client = client
    client.on('notification', this.changed).on('error', () => {
      if (this.#client === client) this.#hangUp()
    })
    await client.connect()
    await client.query(`LISTEN ${CHANNEL}`)
    // Whatever was read while nobody listened may be out of date.
    this.changed()
    if (this.#isLost) this.context.log.info({}, 'listening to the users database again')
    this.#isLost = false
    for (;;) {
      const askedAt = this.context.now()
      await client.query('SELECT')
      this.#confirmedAt = askedAt
      await sleep(HEARTBEAT_MS, undefined, { signal })
    }
  }

  #hangUp(): void {
    const client = this.#client
    this.#client = undefined
    this.#confirmedAt = -Infinity
    client?.end().catch(() => {})
  }
}
