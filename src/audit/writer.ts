import { setImmediate } from 'node:timers/promises'
import { MIB } from '../config/text-file.js'
import type { Logger } from '../support/context.js'
import { unavailable, type SwitchOnceError } from '../support/errors.js'
import type { Destination } from './destination.js'

const MAX_QUEUED_CHARACTERS = 4 * MIB

export function unwritable(cause: unknown): SwitchOnceError {
  return unavailable('The audit log', cause)
}

/** Lines that go out in one write, and the one promise that all their requests wait on. */
class Batch {
  text = ''
  lines = 0
  // The executor of `written` sets these two at once.
  resolve!: () => void
  reject!: (error: unknown) => void
  readonly written = new Promise<void>((resolve, reject) => {
    this.resolve = resolve
    this.reject = (cause) => reject(unwritable(cause))
  })

  constructor() {
    // Nobody waits for a batch that holds only finished and refused requests.
    this.written.catch(() => {})
  }
}

/**
 * Writes the lines of one iteration of the event loop in one system call, off the main thread.
 * A destination that stalls therefore holds up only the requests that must wait for their record.
 */
export class BatchWriter {
  #queued = new Batch()
  #draining: Promise<void> | undefined
  #stalled = false
  #overflowed = false
  #failure: unknown
  #lostRecords = 0

  constructor(
    private readonly destination: Destination,
    private readonly timeoutMs: number,
    private readonly log: Logger
  ) {}

  /** Why the last write failed or has not ended, if that is so. */
  get failure(): unknown {
    return this.#failure
  }

  append(line: string): void {
    this.#overflowed = this.#queued.text.length > MAX_QUEUED_CHARACTERS
    if (this.#overflowed) {
      this.#lostRecords++
    } else {
      this.#queued.text += line
      this.#queued.lines++
    }
    this.#draining ??= this.#drain()
  }

  /** Resolves when the operating system has the line last appended. Rejects with UNAVAILABLE. */
  written(): Promise<void> {
    if (this.#stalled || this.#overflowed) {
      return Promise.reject(unwritable(new Error('its destination is not keeping up')))
    }
    return this.#queued.written
  }

  /** Writes what is queued, within the time-out. */
  async close(): Promise<void> {
    let timer: NodeJS.Timeout | undefined
    await Promise.race([
      this.#draining,
      new Promise((resolve) => {
        timer = setTimeout(resolve, this.timeoutMs)
      })
    ])
    clearTimeout(timer)
    this.destination.abandon()
    // The descriptor stays open until the last write has ended. Otherwise its number could be
    // reused, and that write would go to another file.
    if (this.#draining === undefined) this.destination.release()
    else void this.#draining.then(() => this.destination.release())
  }

  async #drain(): Promise<void> {
    do {
      await setImmediate()
      const batch = this.#queued
      this.#queued = new Batch()
      await this.#write(batch)
    } while (this.#queued.lines > 0)
    this.#draining = undefined
  }

  async #write(batch: Batch): Promise<void> {
    const timer = setTimeout(() => {
      this.#stalled = true
      this.#fail(new Error(`a write has taken over ${this.timeoutMs} ms`), batch)
      this.#queued.reject(this.#failure)
    }, this.timeoutMs)
    try {
      await this.destination.write(batch.text)
      batch.resolve()
      if (this.#failure !== undefined || this.#lostRecords > 0) {
        this.log.warn({ lostRecords: this.#lostRecords }, 'the audit log is written again')
      }
      this.#failure = undefined
      this.#lostRecords = 0
    } catch (error) {
      this.#lostRecords += batch.lines
      this.#fail(error, batch)
    }
    clearTimeout(timer)
    if (this.#stalled) this.#resume()
  }

  /**
   * The promise of the queued batch was rejected during the stall. Its lines must still be written,
   * and later requests need a new promise to wait on.
   */
  #resume(): void {
    const { text, lines } = this.#queued
    this.#queued = Object.assign(new Batch(), { text, lines })
    this.#stalled = false
  }

  #fail(error: unknown, batch: Batch): void {
    if (this.#failure === undefined) {
      this.log.error({ err: error }, 'cannot write the audit log, so switches are refused')
    }
    this.#failure = error
    batch.reject(error)
  }
}
