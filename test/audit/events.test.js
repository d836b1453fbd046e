import t from 'tap'
import { buildService } from '../helpers/apps.js'
import { finished, line, served } from '../helpers/audit-lines.js'
import { fileWith } from '../helpers/files.js'
import { switchOnce } from '../helpers/processes.js'

t.test('a listener that could never run is an error', async (t) => {
  const { on } = (await buildService(t)).app.switchOnce
  for (const event of [
    'switch.grant',
    'Switch.Granted',
    '*',
    'constructor',
    '',
    undefined,
    ['switch.granted']
  ]) {
    t.throws(() => on(event, () => {}), /is not an audit event. Use one of switch.granted, /)
  }
  for (const listener of [undefined, null, 'notify', {}, Promise.resolve()]) {
    t.throws(() => on('switch.granted', listener), /must be a function/)
  }
  t.type(
    on('impersonation.finished', () => {}),
    'function'
  )
})

t.test('the audit command shows the optional fields, and the end of browser mode', async (t) => {
  const fields = {
    traceId: '4bf92f3577b34da6a3ce929d0e0e4736',
    host: 'orders.test',
    actors: ['root', 'agent'],
    limitRoles: ['ORDERS_READ']
  }
  const file = fileWith(
    'audit.log',
    served(0) +
      served(1, fields) +
      line('impersonation.finished', 2, { method: 'POST', path: '/logout' }) +
      finished(3, { actors: 'root' })
  )
  const [json, wide] = await Promise.all(
    ['--json', '--wide'].map((flag) => switchOnce(['audit', file, flag]))
  )
  const rows = json.stdout
    .trimEnd()
    .split('\n')
    .map((row) => JSON.parse(row))
  t.same(
    rows.map(({ outcome }) => outcome),
    ['finished', 'finished', 'impersonation.finished']
  )
  t.hasStrict(rows[1], fields)
  t.match(json.stderr, 'skipped 1 torn or foreign line')
  t.same(
    wide.stdout
      .trimEnd()
      .split('\n')
      .map((row) => row.split(/ +/).slice(3).join(' ')),
    [
      'RESULT METHOD PATH HOST ACTORS LIMIT_ROLES TRACE_ID REASON',
      '200 GET /orders - - - -',
      `200 GET /orders orders.test root,agent ORDERS_READ ${fields.traceId}`,
      'impersonation.finished POST /logout - - - -'
    ]
  )
})
