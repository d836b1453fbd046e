import rateLimit from '@fastify/rate-limit'
import t from 'tap'
import { assertMatrix } from '../../../dist/plugins/testing.js'
import { pacer, patiently } from '../../../dist/src/matrix/run/rate.js'
import { buildService } from '../../helpers/apps.js'
import { check, standIn } from '../../helpers/matrix.js'
import { issuer } from '../../helpers/people.js'

const limited = (retryAfter, date) => ({
  status: 429,
  headers: { 'retry-after': retryAfter, date }
})

t.test('a read waits as long as Retry-After says, within limits', async (t) => {
  for (const [first, waits, status] of [
    [limited('7'), [7000], 200],
    [limited('0'), [1000], 200],
    [limited('Sun, 06 Nov 1994 08:49:37 GMT', 'Sun, 06 Nov 1994 08:49:32 GMT'), [5000], 200],
    [limited('61'), [], 429],
    [limited('soon'), [], 429],
    [limited(undefined), [], 429]
  ]) {
    const waited = []
    const responses = [first, { status: 200 }]
    const send = patiently(
      async () => responses.shift(),
      async (ms) => waited.push(ms)
    )
    t.same([(await send({})).status, waited], [status, waits])
  }
})

t.test('a run stops waiting once that has proved useless', async (t) => {
  const waited = []
  const send = patiently(
    async () => limited('1'),
    async (ms) => waited.push(ms)
  )
  t.same([(await send({})).status, (await send({})).status, waited.length], [429, 429, 3])
})

t.test('a rate keeps requests apart', async (t) => {
  const waited = []
  const awaitTurn = pacer(0.01, async (ms) => waited.push(Math.ceil(ms / 100_000)))
  await Promise.all([awaitTurn(), awaitTurn(), awaitTurn()])
  t.same(waited, [1, 1])
})

t.test('a run passes behind a real limiter', async (t) => {
  const { app } = await buildService(t)
  await app.register(rateLimit, { max: 2, timeWindow: 1000 })
  let calls = 0
  app.get('/limited', async () => ++calls)
  const users = ['dtanner', 'mary', 'root', 'ci']
  const access = { users, requests: [{ request: 'GET /limited', allow: users }] }
  await assertMatrix(app, access, { token: await issuer.token('ci'), rate: 100 })
  t.equal(calls, 4)
})

t.test('a 429 or a fault is inconclusive, and nobody is told to list it', async (t) => {
  for (const [response, detail] of [
    [{ status: 429 }, /--rate/],
    [{ status: 429, headers: { 'x-switched-user': undefined } }, /--rate/],
    [{ status: 503 }, /503/]
  ]) {
    const { url } = await standIn(t, () => response)
    const requests = ['GET /', 'DELETE /'].map((request) => ({ request, allow: [] }))
    for (const sendWrites of [false, true]) {
      const { cells } = await check(url, { users: ['a', '(anonymous)'], requests }, { sendWrites })
      t.match(cells, Array(4).fill({ verdict: 'inconclusive', detail }))
      t.notMatch(JSON.stringify(cells), 'statuses')
    }
  }
})

t.test('a write is not repeated, and a 429 under statuses is warned of', async (t) => {
  const { url, seen } = await standIn(t, ({ method }) => (method === 'POST' ? limited('1') : {}))
  const requests = [{ request: 'POST /', allow: [], statuses: { denied: [429] } }]
  const { report } = await check(url, { users: ['a'], requests }, { sendWrites: true })
  t.equal(seen.filter(({ method }) => method === 'POST').length, 1)
  t.match(report.warnings, [/statuses: 429 says nothing of access/])
})
