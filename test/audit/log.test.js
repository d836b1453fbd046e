import {
  closeSync,
  constants,
  existsSync,
  openSync,
  readFileSync,
  readSync,
  statSync
} from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { AuditLog } from '../../dist/src/audit/log.js'
import { buildService } from '../helpers/apps.js'
import { fileWith, folderWith, readAudit } from '../helpers/files.js'
import { capturedLog } from '../helpers/logs.js'
import { as } from '../helpers/people.js'
import { execute, systemProgram } from '../helpers/processes.js'
import { until } from '../helpers/wait.js'

t.test('a switch is on record before its handler runs, and again when it ends', async (t) => {
  const { app, audit, options } = await buildService(t, {
    impersonation: { grants: [{ name: 'all' }] }
  })
  app.get('/peek', async () => readAudit(options.audit.file))
  const reason = 'said "no"\t\\ {"event":"forged"}'
  const headers = { ...(await as('root', 'MARY')), 'x-switch-user-reason': reason }
  const [granted] = (await app.inject({ url: '/peek?password=hunter2', headers })).json()
  const { time, ...rest } = granted
  t.strictSame(rest, {
    level: 30,
    event: 'switch.granted',
    requestId: 'req-1',
    caller: 'root',
    target: 'mary',
    method: 'GET',
    host: 'localhost:80',
    path: '/peek',
    ip: '127.0.0.1',
    authMethod: 'jwt',
    reason,
    grant: 'all'
  })
  t.equal(new Date(time).toISOString(), time)
  t.match((await audit(2))[1], {
    ...rest,
    event: 'switch.finished',
    status: 200,
    durationMs: Number
  })
  t.notMatch(readFileSync(options.audit.file, 'utf8'), /hunter2|eyJ/)
  t.equal(statSync(options.audit.file).mode & 0o777, 0o600)
})

t.test('every refused switch is on record with what was known, and nothing else is', async (t) => {
  const { app, audit } = await buildService(t)
  const requests = [
    await as('mary'),
    {},
    await as('gone'),
    { 'x-switch-user-once': 'mary' },
    await as('gone', 'mary'),
    await as('mary', 'root'),
    await as('root', 'x'.repeat(900))
  ]
  for (const headers of requests) await app.inject({ url: '/orders', headers })
  t.strictSame(
    (await audit(4)).map(({ event, caller, target, authMethod, code, check }) => [
      event,
      caller,
      target,
      authMethod,
      code,
      check
    ]),
    [
      ['switch.refused', null, 'mary', null, 'SWITCH_ONCE_UNAUTHENTICATED', undefined],
      ['switch.refused', 'gone', 'mary', 'jwt', 'SWITCH_ONCE_CALLER_DISABLED', undefined],
      ['switch.refused', 'mary', 'root', 'jwt', 'SWITCH_ONCE_NOT_PERMITTED', 'role'],
      ['switch.refused', 'root', 'x'.repeat(256), 'jwt', 'SWITCH_ONCE_BAD_HEADER', undefined]
    ]
  )
})

t.test('listeners hear each event, and one that fails harms nothing', async (t) => {
  const { lines, logger } = capturedLog()
  const { app } = await buildService(t, {}, { logger })
  const heard = []
  app.switchOnce.on('switch.granted', () => {
    throw new Error('mailer is down')
  })
  app.switchOnce.on('switch.finished', async () => {
    throw new Error('mailer is down')
  })
  const stops = ['switch.granted', 'switch.finished', 'switch.refused'].map((event) =>
    app.switchOnce.on(event, (record) => heard.push(record))
  )
  t.equal((await app.inject({ url: '/me', headers: await as('root', 'mary') })).statusCode, 200)
  await app.inject({ url: '/me', headers: await as('mary', 'root') })
  stops.forEach((stop) => stop())
  await app.inject({ url: '/me', headers: await as('mary', 'root') })
  t.strictSame(
    heard.map(({ event, target }) => `${event} ${target}`),
    ['switch.granted mary', 'switch.finished mary', 'switch.refused root']
  )
  t.equal(lines.filter(({ msg }) => msg === 'an audit listener failed').length, 2)
})

t.test('closing the service writes what is queued, after a torn line from a crash', async (t) => {
  const file = fileWith('audit.log', '{"event":"switch.gra')
  const { app } = await buildService(t, { audit: { file } })
  await app.inject({ url: '/me', headers: await as('root', 'mary') })
  await app.close()
  const [torn, ...lines] = readFileSync(file, 'utf8').trimEnd().split('\n')
  t.equal(torn, '{"event":"switch.gra')
  t.strictSame(
    lines.map((line) => JSON.parse(line).event),
    ['switch.granted', 'switch.finished']
  )
})

t.test(
  'a full disk refuses switches, and nothing else',
  { skip: !existsSync('/dev/full') && 'there is no /dev/full' },
  async (t) => {
    const { lines, logger } = capturedLog()
    const { app } = await buildService(t, { audit: { file: '/dev/full' } }, { logger })
    app.get('/never', async () => t.fail('the handler ran'))
    app.switchOnce.on('switch.granted', () => t.fail('a grant was announced'))
    const refused = await app.inject({ url: '/never', headers: await as('root', 'mary') })
    t.strictSame(
      [refused.statusCode, refused.json().code, refused.headers['x-switched-user']],
      [503, 'SWITCH_ONCE_UNAVAILABLE', undefined]
    )
    t.equal((await app.inject({ url: '/me', headers: await as('mary') })).statusCode, 200)
    t.equal((await app.inject({ url: '/me', headers: await as('mary', 'root') })).statusCode, 403)
    t.equal(lines.filter(({ msg }) => msg.startsWith('cannot write the audit log')).length, 1)
  }
)

/** A pipe that nobody reads until `drain` is called. */
async function stalledPipe(t) {
  const file = join(folderWith(), 'audit.pipe')
  await execute('mkfifo', [file])
  const fd = openSync(file, constants.O_RDONLY | constants.O_NONBLOCK)
  t.teardown(() => closeSync(fd))
  const buffer = Buffer.alloc(1 << 20)
  let text = ''
  const drain = () => {
    try {
      text += buffer.toString('utf8', 0, readSync(fd, buffer))
    } catch (error) {
      if (error.code !== 'EAGAIN') throw error
    }
    return text
  }
  return { file, drain }
}

t.test(
  'a stalled destination refuses switches while other requests go on, and then recovers',
  { skip: systemProgram('mkfifo').skip },
  async (t) => {
    const { file, drain } = await stalledPipe(t)
    const { app } = await buildService(t, { audit: { file, timeout: 0.5 } })
    const headers = await as('root', 'mary')
    let served = 0
    while ((await app.inject({ url: '/me', headers })).statusCode === 200 && served < 10_000) {
      served++
    }
    t.equal((await app.inject({ url: '/me', headers })).json().code, 'SWITCH_ONCE_UNAVAILABLE')
    t.equal((await app.inject({ url: '/me', headers: await as('mary') })).statusCode, 200)
    t.ok(drain().split('switch.granted').length - 1 >= served, 'all that were served are on record')
    await until(
      async () => drain() && (await app.inject({ url: '/me', headers })).statusCode === 200
    )
    await app.close()
    t.ok(
      drain()
        .trimEnd()
        .split('\n')
        .every((line) => JSON.parse(line).event),
      'in whole lines'
    )
  }
)

t.test(
  'what waits for a stalled destination is bounded, and the loss is counted',
  { skip: systemProgram('mkfifo').skip },
  async (t) => {
    const { file, drain } = await stalledPipe(t)
    const said = []
    const audit = new AuditLog({
      now: Date.now,
      log: { error() {}, warn: (details) => said.push(details) }
    })
    audit.open({ file, timeout: 60 })
    const auditFields = { path: '/'.repeat(1000) }
    for (let count = 0; count < 20_000; count++) audit.note('switch.refused', auditFields, {})
    await t.rejects(audit.commit('switch.granted', auditFields), {
      code: 'SWITCH_ONCE_UNAVAILABLE'
    })
    await until(() => drain() && said.length > 0)
    await audit.close()
    t.ok(drain().length < 4.1 * 1024 * 1024)
    t.equal(drain().split('\n').length - 1 + said[0].lostRecords, 20_001)
    await t.rejects(
      audit.commit('switch.granted', auditFields),
      { code: 'SWITCH_ONCE_UNAVAILABLE' },
      'a closed log grants nothing'
    )
  }
)

t.test("a record has any method override, and a refusal's path is cut", async (t) => {
  const { app, audit } = await buildService(t)
  await app.inject({
    url: '/me?_method=put',
    headers: { ...(await as('root', 'mary')), 'x-http-method-override': 'DELETE' }
  })
  await app.inject({ url: `/${'a'.repeat(9000)}`, headers: { 'x-switch-user-once': 'mary' } })
  const [granted, , refused] = await audit(3)
  t.hasStrict(granted, { method: 'GET', methodOverrides: ['DELETE', 'PUT'] })
  t.equal(refused.path.length, 512)
})

t.test('a request id of any kind stays one field of its line', async (t) => {
  const ids = [7n, 8, 'a"}\n{"event":"forged', '\ud800']
  const queue = [...ids]
  const { app, audit } = await buildService(t, {}, { genReqId: () => queue.shift() })
  const headers = await as('root', 'mary')
  while (queue.length > 0) t.equal((await app.inject({ url: '/me', headers })).statusCode, 200)
  t.strictSame(
    (await audit(8)).map(({ requestId }) => requestId),
    ['7', ...ids.slice(1)].flatMap((id) => [id, id])
  )
})

t.test('a request id that is a BigInt is written as its digits, in both lines', async (t) => {
  const { app, audit } = await buildService(t, {}, { genReqId: () => 2n ** 64n + 1n })
  await app.inject({ url: '/me', headers: await as('root', 'mary') })
  t.strictSame(
    (await audit(2)).map(({ requestId }) => requestId),
    ['18446744073709551617', '18446744073709551617']
  )
})
