import { Type, type Static } from '@sinclair/typebox'
import { pino, type Logger } from 'pino'
import { OptionError } from '../config/input-error.js'
import { FilePath, Section, Timeout } from '../config/types.js'
import type { Context } from '../support/context.js'
import { messageOf } from '../support/errors.js'
import { Destination } from './destination.js'
import type { AuditDetails, AuditEvent, AuditRecord, AuditFields } from './record.js'
import { BatchWriter, unwritable } from './writer.js'

export const AuditSchema = Section({
  file: Type.Optional(FilePath),
  timeout: Type.Optional(Timeout)
})

const DEFAULT_TIMEOUT = 2
// Anyone can cause a refusal, and a line that is too long for one write to a shared pipe could tear another's.
const MAX_REFUSED_PATH_LENGTH = 512

export type AuditListener<Event extends AuditEvent> = (record: AuditRecord<Event>) => unknown

/** One millisecond, formatted once for all the records that share it. */
interface Clock {
  readonly now: number
  readonly time: string
  readonly json: string
}

/** The audit log and its listeners. It outlives a reload of the configuration. */
export class AuditLog {
  #writer: BatchWriter | undefined
  #clock = clockAt(0)
  readonly #pino = pino(
    { base: null, timestamp: () => this.#clock.json },
    { write: (line) => this.#writer?.append(line) }
  )
  readonly #loggers: Partial<Record<AuditEvent, Logger>> = {}
  readonly #listeners = new Map<AuditEvent, Set<AuditListener<never>>>()

  constructor(private readonly context: Context) {}

  /** Opens the destination, or opens it again after a rotation. If that fails, the old one stays. */
  open({ file, timeout = DEFAULT_TIMEOUT }: Static<typeof AuditSchema> = {}): void {
    const previous = this.#writer
    try {
      this.#writer = new BatchWriter(new Destination(file), timeout * 1000, this.context.log)
    } catch (error) {
      throw new OptionError(['audit', 'file'], `cannot be opened: ${messageOf(error)}`)
    }
    void previous?.close()
  }

  /** Records what has already happened. Nothing waits for the write. */
  note<Event extends AuditEvent>(
    event: Event,
    auditFields: AuditFields,
    details: AuditDetails[Event]
  ): void {
    // Not a spread: on Node 20, adding to a spread copy costs more than writing the whole record.
    const fields: AuditFields = Object.assign({}, auditFields, details)
    if (event === 'switch.refused') fields.path &&= fields.path.slice(0, MAX_REFUSED_PATH_LENGTH)
    this.#append(event, fields)?.()
  }

  /** Records what may happen only once it is on record. Rejects with UNAVAILABLE. */
  commit(event: 'switch.granted', auditFields: AuditFields): Promise<void> {
    const tell = this.#append(event, auditFields)
    return tell === undefined ? this.#written() : this.#written().then(tell)
  }

  /** As `commit`, for a change that listeners should be able to see. The returned function tells them. */
  async commitUnannounced(
    event: 'user.disabled' | 'user.enabled',
    auditFields: AuditFields
  ): Promise<() => void> {
    const tell = this.#append(event, auditFields)
    await this.#written()
    return () => tell?.()
  }

  /** Returns a function that ends the subscription. */
  on<Event extends AuditEvent>(event: Event, listener: AuditListener<Event>): () => void {
    const listeners = this.#listeners.get(event) ?? new Set()
    this.#listeners.set(event, listeners.add(listener))
    return () => {
      listeners.delete(listener)
    }
  }

  /** Throws while the last write has failed. */
  assertWritable(): void {
    if (this.#writer?.failure !== undefined) throw unwritable(this.#writer.failure)
  }

  async close(): Promise<void> {
    const writer = this.#writer
    await writer?.close()
    if (this.#writer === writer) this.#writer = undefined
  }

  /** Where the event has listeners, it returns a function that tells them. */
  #append(event: AuditEvent, fields: AuditFields): (() => void) | undefined {
    const now = this.context.now()
    if (now !== this.#clock.now) this.#clock = clockAt(now)
    const logger = (this.#loggers[event] ??= this.#pino.child({ event }))
    logger.info(fields)
    if (!this.#listeners.has(event)) return undefined
    const record = { time: this.#clock.time, event, ...fields } as AuditRecord
    return () => this.#tell(record)
  }

  #written(): Promise<void> {
    return this.#writer?.written() ?? Promise.reject(unwritable(new Error('it is closed')))
  }

  /** A listener's failure is its own: it cannot undo or break the request. */
  #tell(record: AuditRecord): void {
    for (const listener of this.#listeners.get(record.event) ?? []) {
      new Promise((resolve) => resolve(listener(Object.freeze(record) as never))).catch(
        (error: unknown) =>
          this.context.log.error({ err: error, event: record.event }, 'an audit listener failed')
      )
    }
  }
}

function clockAt(now: number): Clock {
  const time = new Date(now).toISOString()
  return { now, time, json: `,"time":"${time}"` }
}
