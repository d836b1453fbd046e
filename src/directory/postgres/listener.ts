import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { setTimeout as sleep } from 'node:timers/promises'
import type pg from 'pg'
import type { StoreContext } from '../store.js'
import type { Database } from './database.js'
import { CHANNEL } from './migrations.js'

const HEARTBEAT_MS = 250
const LEASE_MS = 750
const RETRY_MS = 500
// A pooler's mode seldom changes, and each attempt leaves a LISTEN on one of its connections.
const POOLER_RETRY_MS = 30_000

/** The server took LISTEN and NOTIFY, but not even the first notification came. */
class NeverNotified extends Error {
  constructor() {
    super('notifications do not arrive. A pooler in transaction mode drops them: use session mode')
  }
}

/**
 * Listens for changes to our tables. Notifications can stop unnoticed, when a connection dies or a
 * pooler drops them. So a second connection sends heartbeats the same way. Notifications arrive in
 * the order of their commits, so a heartbeat proves that every earlier change has been heard.
 */
export class ChangeListener {
  readonly #closing = new AbortController()
  readonly #heartbeatChannel = `switch_once_heartbeat_${randomBytes(8).toString('hex')}`
  #clients: readonly pg.Client[] = []
  #confirmedAt = -Infinity
  #isLost = false

  constructor(
    private readonly database: Database,
    private readonly changed: () => void,
    private readonly context: StoreContext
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
      const error = await this.#listen().catch((error: unknown) => error)
      if (!this.#isLost && !signal.aborted) {
        this.context.log.warn(
          { err: error },
          'cannot listen to the users database, so look-ups are not cached'
        )
      }
      this.#isLost = true
      this.#hangUp()
      const pause = error instanceof NeverNotified ? POOLER_RETRY_MS : RETRY_MS
      await sleep(pause, undefined, { signal }).catch(() => {})
    }
  }

  async #listen(): Promise<never> {
    const [receiver, sender] = await this.#connect()
    receiver.on('notification', ({ channel }) => {
      if (channel === CHANNEL) this.changed()
      else receiver.emit('heartbeat')
    })
    await receiver.query(`LISTEN ${CHANNEL}; LISTEN ${this.#heartbeatChannel}`)
    // Whatever was read while nobody listened may be out of date.
    this.changed()
    if (!(await this.#heartbeat(receiver, sender))) throw new NeverNotified()
    if (this.#isLost) this.context.log.info({}, 'listening to the users database again')
    this.#isLost = false
    do {
      await sleep(HEARTBEAT_MS, undefined, { signal: this.#closing.signal })
    } while (await this.#heartbeat(receiver, sender))
    throw new Error('notifications have stopped arriving')
  }

  /** A pooler would hand a connection its own notification, so the sender is another one. */
  async #connect(): Promise<readonly [receiver: pg.Client, sender: pg.Client]> {
    const clients = [this.database.newClient(), this.database.newClient()] as const
    this.#clients = clients
    for (const client of clients) {
      client.on('error', () => {
        if (this.#clients === clients) this.#hangUp()
      })
    }
    await Promise.all(clients.map((client) => client.connect()))
    return clients
  }

  /** Sends a heartbeat, and says whether it arrived in time. If so, the lease is renewed. */
  async #heartbeat(receiver: pg.Client, sender: pg.Client): Promise<boolean> {
    const sentAt = this.context.now()
    const deadline = new AbortController()
    const arrival = once(receiver, 'heartbeat', { signal: deadline.signal })
    // It may fail while the sender is still being waited for.
    arrival.catch(() => {})
    await sender.query(`NOTIFY ${this.#heartbeatChannel}`)
    const timer = setTimeout(() => deadline.abort(), this.context.timeoutMs).unref()
    try {
      await arrival
    } catch (error) {
      if (deadline.signal.aborted) return false
      throw error
    } finally {
      clearTimeout(timer)
    }
    this.#confirmedAt = sentAt
    return true
  }

  #hangUp(): void {
    const clients = this.#clients
    this.#clients = []
    this.#confirmedAt = -Infinity
    for (const client of clients) client.end().catch(() => {})
  }
}
