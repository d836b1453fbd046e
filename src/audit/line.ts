import type { AuditEvent } from './record.js'

// The level that pino gives to `info`, so that tools for its logs can read these lines.
const LEVEL = 30

/** One line of the audit log, in pino's format. pino itself would be slower. */
export function formatLine(
  time: string,
  event: AuditEvent,
  members: string,
  details?: object
): string {
  const more = details === undefined ? '' : membersOf(details)
  const all = more === '' ? members : `${members},${more}`
  return `{"level":${LEVEL},"time":"${time}","event":"${event}",${all}}\n`
}

/** An object's JSON, without the braces. */
export function membersOf(object: object): string {
  try {
    return JSON.stringify(object).slice(1, -1)
  } catch {
    return JSON.stringify(object, bigIntAsText).slice(1, -1)
  }
}

/** A host's `genReqId` may count in BigInts, for which JSON has no form. */
function bigIntAsText(_key: string, value: unknown): unknown {
  return typeof value === 'bigint' ? String(value) : value
}
