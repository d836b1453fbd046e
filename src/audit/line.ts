import type { AuditEvent, AuditFields } from './record.js'

// The level that pino gives to `info`, so that tools for its logs can read these lines.
const LEVEL = 30

/**
 * An object's members as JSON, without the braces. A request's two records share this text, so it
 * is made once.
 */
export function membersOf(fields: AuditFields | object): string {
  return toJson(fields).slice(1, -1)
}

/** One line of the audit log. `fields` and `details` come from `membersOf`. */
export function formatLine(time: string, event: AuditEvent, fields: string, details = ''): string {
  const members = details === '' ? fields : `${fields},${details}`
  return `{"level":${LEVEL},"time":"${time}","event":"${event}",${members}}\n`
}

function toJson(object: object): string {
  try {
    return JSON.stringify(object)
  } catch {
    // A host's `genReqId` may count in BigInts, which JSON has no form for.
    return JSON.stringify(object, (_key, value: unknown) =>
      typeof value === 'bigint' ? String(value) : value
    )
  }
}
