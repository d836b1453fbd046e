const START = Date.parse('2026-03-01T09:30:00Z')

/** A line of an audit log, `seconds` after 09:30 on 1 March 2026. */
export function line(event, seconds, fields) {
  const auditFields = {
    requestId: 'req-1',
    caller: 'root',
    target: 'dtanner',
    method: 'GET',
    path: '/orders',
    ip: '127.0.0.1',
    authMethod: 'jwt'
  }
  return `${JSON.stringify({ level: 30, time: new Date(START + seconds * 1000).toISOString(), event, ...auditFields, ...fields })}\n`
}

export const granted = (seconds, fields) => line('switch.granted', seconds, fields)
export const finished = (seconds, fields) =>
  line('switch.finished', seconds, { status: 200, durationMs: 0, ...fields })
export const refused = (seconds, fields) =>
  line('switch.refused', seconds, { code: 'SWITCH_ONCE_NOT_PERMITTED', ...fields })
export const served = (seconds, fields) => granted(seconds, fields) + finished(seconds, fields)
