import type { SwitchOnceError } from '../support/errors.js'
import { membersOf } from './line.js'
import type { AuditLog } from './log.js'
import { durationSince, type AuditFields } from './record.js'

/** The audit records of one request: a refusal, or a grant and later its ending. */
export class AuditTrail {
  readonly #started = performance.now()
  /** The fields as they were granted. Both lines share this text, which is slow to make. */
  #members: string | undefined

  constructor(
    private readonly log: AuditLog,
    readonly fields: AuditFields
  ) {}

  /** Resolves when the record is written. Rejects with UNAVAILABLE. */
  granted(): Promise<void> {
    this.#members = membersOf(this.fields)
    return this.log.commit('switch.granted', this.fields, this.#members)
  }

  finished(status: number | 'aborted'): void {
    const durationMs = durationSince(this.#started)
    const details =
      status === 'aborted' ? { aborted: true as const, durationMs } : { status, durationMs }
    this.log.note('switch.finished', this.fields, details, this.#members)
  }

  refused({ code, check }: SwitchOnceError): void {
    this.log.note('switch.refused', this.fields, { code, check })
  }
}
