import { PassThrough } from 'node:stream'
import Fastify from 'fastify'
import t from 'tap'
import endpoints from '../../dist/plugins/endpoints/index.js'
import switchOnce from '../../dist/plugins/index.js'
import { assertMatrix } from '../../dist/plugins/testing.js'
import { buildService, optionsWith } from '../helpers/apps.js'
import { fileWith } from '../helpers/files.js'
import { issuer } from '../helpers/people.js'
import { until } from '../helpers/wait.js'

const token = await issuer.token('ci')
const access = (request, allow, extra) => ({
  users: ['dtanner', 'mary', '(anonymous)'],
  requests: [{ request, allow, ...extra }]
})

t.test('it resolves to the report, from an object or a file', async (t) => {
  const { app } = await buildService(t)
  const good = access('GET /orders', ['dtanner'])
  t.match(await assertMatrix(app, good, { token }), {
    ok: true,
    url: null,
    summary: { cells: 3, passed: 3 }
  })
  t.ok((await assertMatrix(app, fileWith('access.json', JSON.stringify(good)), { token })).ok)
})

t.test('it rejects on a mismatch, on an inconclusive cell and on bad input', async (t) => {
  const { app } = await buildService(t)
  const error = await assertMatrix(app, access('GET /orders', []), { token }).catch(
    (error) => error
  )
  t.match(error.message, /Unexpected access\n {2}GET \/orders as dtanner/)
  t.equal(error.report.summary.unexpectedAccess, 1)
  await t.rejects(assertMatrix(app, access('GET /orders', [])), /2 inconclusive/)
  await t.rejects(
    assertMatrix(app, { users: [], requests: [] }, { token }),
    /users: expected a list of one or more/
  )
  await t.rejects(
    assertMatrix(app, access('GET /orders', []), { token, concurrency: 0 }),
    /concurrency: expected/
  )
  await t.rejects(
    assertMatrix(app, access('GET /orders', []), { tokn: token }),
    /nearest valid key is "token"/
  )
})

t.test('an app without the plugin passes nothing', async (t) => {
  const app = Fastify().get('/orders', async (_request, reply) => reply.code(403).send())
  await t.rejects(assertMatrix(app, access('GET /orders', []), { token }), /ignored the header/)
})

t.test('a handler that hangs times out, and an endless body is cut off', async (t) => {
  const { app } = await buildService(t)
  app.get('/hang', () => new Promise(() => {}))
  const streams = []
  app.get('/events', async () => {
    const stream = new PassThrough()
    streams.push(stream)
    stream.write('data: 1\n\n')
    return stream
  })
  await t.rejects(
    assertMatrix(app, access('GET /hang', []), { token, timeout: 0.05 }),
    /no answer within 0.05 s/
  )
  t.ok((await assertMatrix(app, access('GET /events', ['dtanner', 'mary']), { token })).ok)
  t.ok(
    await until(() => streams.every((stream) => stream.destroyed)),
    "or its timers would keep the owner's test from ending"
  )
})

t.test('writes are judged or sent, under a prefix', async (t) => {
  const app = Fastify()
  t.teardown(() => app.close())
  const bodies = []
  await app.register(
    async (scope) => {
      await scope.register(switchOnce, optionsWith())
      await scope.register(endpoints)
      scope.post(
        '/notes',
        { config: { switchOnce: { roles: ['ORDERS_READ'] } } },
        async (request) => bodies.push(request.body)
      )
    },
    { prefix: '/api' }
  )
  const notes = access('POST /notes', ['dtanner'], { body: { by: '{user}' } })
  t.equal((await assertMatrix(app, notes, { token, prefix: '/api' })).summary.byRule, 3)
  t.same(bodies, [])
  await assertMatrix(app, notes, { token, prefix: '/api', sendWrites: true })
  t.same(bodies, [{ by: 'dtanner' }])
})
