import type { AuditEvent } from './record.js'

// The type makes the compiler check that no event is left out.
export const AUDIT_EVENTS = Object.keys({
  'switch.granted': true,
  'switch.finished': true,
  'switch.refused': true,
  'impersonation.finished': true,
  'user.disabled': true,
  'user.enabled': true
} satisfies Record<AuditEvent, true>)

export function isAuditEvent(name: unknown): name is AuditEvent {
  return typeof name === 'string' && AUDIT_EVENTS.includes(name)
}
