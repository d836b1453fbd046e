import type { AuthMethod } from '../identity/identity.js'
import type { ErrorCode } from '../support/errors.js'

/** What is known of a request so far. A decision fills it in as it goes, so that a refusal can say who asked. */
export interface AuditFields {
  requestId: string | null
  /** Null until a credential has been accepted. */
  caller: string | null
  /** The directory's spelling once the target is found, and before that the caller's. */
  target: string | null
  method: string | null
  /** Methods that a header or `?_method=` asked the service to use instead. */
  methodOverrides?: readonly string[] | undefined
  /** Without the query, which may hold secrets. */
  path: string | null
  ip: string | null
  authMethod: AuthMethod | null
  reason?: string | undefined
  grant?: string | undefined
  /** What the policy service returned. */
  attributes?: Readonly<Record<string, unknown>> | undefined
}

/** What each event adds to those fields. */
export interface AuditDetails {
  'switch.granted': object
  'switch.finished': { status: number; durationMs: number } | { aborted: true; durationMs: number }
  'switch.refused': { code: ErrorCode; check?: string | undefined }
  'user.disabled': object
  'user.enabled': object
}

export type AuditEvent = keyof AuditDetails

/** One line of the audit log, which is also what a listener receives. `time` is ISO 8601, in UTC. */
export type AuditRecord<Event extends AuditEvent = AuditEvent> = {
  [Name in Event]: Readonly<{ event: Name; time: string } & AuditFields & AuditDetails[Name]>
}[Event]
