import { inspect } from 'node:util'
import { Type, type Static } from '@sinclair/typebox'
import { OptionError } from '../config/input-error.js'
import { fileProblem } from '../config/text-file.js'
import { FilePath, Section, Timeout } from '../config/types.js'
import type { Context } from '../support/context.js'
import { Destination } from './destination.js'
import { AUDIT_EVENTS, isAuditEvent } from './events.js'
import { formatLine, membersOf } from './line.js'
import type { AuditDetails, AuditEvent, AuditRecord, AuditFields } from './record.js'
import { BatchWriter, unwritable } from './writer.js'

/** The `audit` option. */
export const AuditSchema = Section({
  /** The file to which records are appended, as JSON lines. Default: standard output. */
  file: Type.Optional(FilePath),
  /** Seconds that a write may take before switches are refused with 503. Default: 2. */
  timeout: Type.Optional(Timeout)
})

const DEFAULT_TIMEOUT = 2
// Anyone can cause a refusal. A line that is too long for one write to a shared pipe could be mixed
// up with a line of another process.
const MAX_REFUSED_PATH_LENGTH = 512

/** Receives each record of one event. If it throws or rejects, that is only logged. */
export type AuditListener<Event extends AuditEvent> = (record: AuditRecord<Event>) => unknown

/** One millisecond, formatted once for all the records that share it. */
interface Timestamp {
  readonly now: number
  readonly time: string
}

/** The audit log and its listeners. It outlives a reload of the configuration. */
export class AuditLog {
  #writer: BatchWriter | undefined
  #timestamp = timestampAt(0)
  readonly #listeners = new Map<AuditEvent, Set<AuditListener<never>>>()

  constructor(private readonly context: Context) {}

  /** Opens the destination, in place of any earlier one. If that fails, the old one stays. */
  open({ file, timeout = DEFAULT_TIMEOUT }: Static<typeof AuditSchema> = {}): void {
    const previous = this.#writer
    const { log } = this.context
    try {
      this.#writer = new BatchWriter(new Destination(file, log), timeout * 1000, log)
    } catch (error) {
      throw new OptionError(
        ['audit', 'file'],
        fileProblem(file ?? 'standard output', 'cannot be opened', error)
      )
    }
    void previous?.close()
  }

  /**
   * Records what has already happened. Nothing waits for the write. `members` is `membersOf` the
   * fields, from a caller that has it already.
   */
  note<Event extends AuditEvent>(
    event: Event,
    auditFields: AuditFields,
    details: AuditDetails[Event],
    members?: string
  ): void {
    const fields = event === 'switch.refused' ? withShortPath(auditFields) : auditFields
    const notify = this.#append(event, fields, details, members)
    notify?.()
  }

  /** Records what must not happen until its record is written. Rejects with UNAVAILABLE. */
  commit(event: 'switch.granted', auditFields: AuditFields, members?: string): Promise<void> {
    const notify = this.#append(event, auditFields, undefined, members)
    return notify === undefined ? this.#written() : this.#written().then(notify)
  }

  /**
   * Like `commit`, but it leaves the listeners to the function that it returns. Call that once the
   * change is made, so that a listener can see the change.
   */
  async commitWithoutNotifying(
    event: 'user.disabled' | 'user.enabled',
    auditFields: AuditFields
  ): Promise<() => void> {
    const notify = this.#append(event, auditFields)
    await this.#written()
    return () => notify?.()
  }

  /** Returns a function that ends the subscription. Throws for a listener that could never run. */
  on<Event extends AuditEvent>(event: Event, listener: AuditListener<Event>): () => void {
    if (!isAuditEvent(event)) {
      throw new TypeError(
        `on: ${inspect(event)} is not an audit event. Use one of ${AUDIT_EVENTS.join(', ')}`
      )
    }
    if (typeof listener !== 'function') {
      throw new TypeError(`on: the listener for ${event} must be a function`)
    }
    const listeners = this.#listeners.get(event) ?? new Set()
    listeners.add(listener)
    this.#listeners.set(event, listeners)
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

  /** Queues the record. If the event has listeners, it returns a function that notifies them. */
  #append(
    event: AuditEvent,
    fields: AuditFields,
    details?: object,
    members = membersOf(fields)
  ): (() => void) | undefined {
    const now = this.context.now()
    if (now !== this.#timestamp.now) this.#timestamp = timestampAt(now)
    const { time } = this.#timestamp
    this.#writer?.append(formatLine(time, event, members, details))
    if (!this.#listeners.has(event)) return undefined
    const record = { time, event, ...fields, ...details } as AuditRecord
    return () => this.#notify(record)
  }

  #written(): Promise<void> {
    return this.#writer?.written() ?? Promise.reject(unwritable(new Error('it is closed')))
  }

  #notify(record: AuditRecord): void {
    Object.freeze(record)
    for (const listener of this.#listeners.get(record.event) ?? []) {
      void this.#callListener(listener, record)
    }
  }

  /** A listener's failure is only logged, so that it cannot undo or break the request. */
  async #callListener(listener: AuditListener<never>, record: AuditRecord): Promise<void> {
    try {
      await listener(record as never)
    } catch (error) {
      this.context.log.error({ err: error, event: record.event }, 'an audit listener failed')
    }
  }
}

function withShortPath(fields: AuditFields): AuditFields {
  return { ...fields, path: fields.path?.slice(0, MAX_REFUSED_PATH_LENGTH) ?? null }
}

function timestampAt(now: number): Timestamp {
  return { now, time: new Date(now).toISOString() }
}
