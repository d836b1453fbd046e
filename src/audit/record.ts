import type { AuthMethod } from '../identity/identity.js'
import type { ErrorCode } from '../support/errors.js'

/**
 * What is known of a request so far. A decision fills it in step by step, so that the record of a
 * refusal can say who asked.
 */
export interface AuditFields {
  /** Fastify's id of the request. Null for a change that the host's own code made. */
  requestId: string | null
  /** The trace's id, from a valid `traceparent` header. It is the client's word. */
  traceId?: string | undefined
  /** The real user. Null until a credential has been accepted. */
  caller: string | null
  /** Everyone in a token's `act` claim: the caller, and then each who acted before. */
  actors?: readonly string[] | undefined
  /**
   * The user who is switched to, enabled or disabled. The name is in the directory's spelling once
   * the user is found, and before that as the caller wrote it.
   */
  target: string | null
  /** The HTTP method. */
  method: string | null
  /** Methods that a header or `?_method=` asked the service to use instead. */
  methodOverrides?: readonly string[] | undefined
  /** The host that the client asked for, with any port. */
  host?: string | undefined
  /** The path without the query, which may hold secrets. */
  path: string | null
  /** The client's address, after any trusted proxies. */
  ip: string | null
  /** How the caller was authenticated. Null until a credential has been accepted. */
  authMethod: AuthMethod | null
  /** The reason that the caller gave, if any. */
  reason?: string | undefined
  /** The name of the grant that allowed the switch. */
  grant?: string | undefined
  /** The roles to which the switch was limited, if it was. */
  limitRoles?: readonly string[] | undefined
  /** What the policy service returned. */
  attributes?: Readonly<Record<string, unknown>> | undefined
}

/** What each event adds to those fields. */
export interface AuditDetails {
  /** A switch was allowed. The record is written before the handler runs. */
  'switch.granted': object
  /** A switched request ended, with a response or because the client left. */
  'switch.finished': { status: number; durationMs: number } | { aborted: true; durationMs: number }
  /** A switch was refused. `check` names the check that failed. */
  'switch.refused': { code: ErrorCode; check?: string | undefined }
  /** A browser finished impersonating. */
  'impersonation.finished': object
  /** A user was disabled. */
  'user.disabled': object
  /** A user was enabled. */
  'user.enabled': object
}

/** The name of an audit event. */
export type AuditEvent = keyof AuditDetails

interface RecordHead<Event extends AuditEvent> {
  /** What happened. */
  event: Event
  /** When it happened, in ISO 8601 and UTC. */
  time: string
}

/** One line of the audit log, which a listener receives too. `time` is ISO 8601, in UTC. */
export type AuditRecord<Event extends AuditEvent = AuditEvent> = {
  [Name in Event]: Readonly<RecordHead<Name> & AuditFields & AuditDetails[Name]>
}[Event]

/** A record's `durationMs`: the time since a reading of `performance.now()`, to one decimal. */
export function durationSince(started: number): number {
  return Math.round((performance.now() - started) * 10) / 10
}
