import Fastify from 'fastify'
import t from 'tap'
import endpoints from '../../../dist/plugins/endpoints/index.js'
import switchOnce from '../../../dist/plugins/index.js'
import { buildService, optionsWith, startGateway } from '../../helpers/apps.js'
import { check, standIn } from '../../helpers/matrix.js'
import { issuer } from '../../helpers/people.js'

const token = await issuer.token('ci')
const users = ['dtanner', 'mary', '(anonymous)']
const access = (request, allow = [], extra = {}) => ({
  users,
  requests: [{ request, allow, ...extra }]
})
const outcomes = ({ cells }) => cells.map(({ outcome }) => outcome)
const UNSURE = ['inconclusive', 'inconclusive', 'inconclusive']

async function service(t, options) {
  const { app, listen } = await buildService(t, options)
  const ran = []
  const handler = async (request) => ran.push(request.switchOnce?.user.username)
  app.delete('/guarded', { config: { switchOnce: { roles: ['ORDERS_READ'] } } }, handler)
  app.post('/open', { config: { switchOnce: { public: true } } }, handler)
  app.post('/login-only', handler)
  app.post('/own', { config: { switchOnce: { impersonation: false } } }, handler)
  return { url: await listen(), ran }
}

t.test('by default a write is judged by rule, and never sent', async (t) => {
  const { url, ran } = await service(t)
  const guarded = await check(url, access('DELETE /guarded', ['dtanner']), { token })
  t.match(
    guarded.cells,
    users.map(() => ({
      verdict: 'pass',
      byRule: true,
      status: null,
      detail: /by rule: DELETE \/guarded/
    }))
  )
  t.same(outcomes(await check(url, access('POST /open'), { token })), [
    'allowed',
    'allowed',
    'allowed'
  ])
  t.same(outcomes(await check(url, access('POST /own'), { token })), [
    'route-forbids',
    'route-forbids',
    'denied'
  ])
  t.same(outcomes(await check(url, access('POST /misspelt'), { token })), UNSURE)
  const hidden = await check(url, access('POST /login-only', ['dtanner', 'mary']), { token })
  t.same(outcomes(hidden), ['inconclusive', 'inconclusive', 'denied'])
  t.match(hidden.cells[0], {
    detail: /roles, or use --send-writes/,
    curl: /can-i\?method=POST&path=%2Flogin-only/
  })
  t.same(
    outcomes(await check(url, access('POST /open'))),
    UNSURE,
    "can-i's own 401 is no denial of the anonymous column"
  )
  t.same(ran, [])
})

t.test('a grant that stops at GET settles no write', async (t) => {
  const { url } = await service(t, {
    impersonation: {
      grants: [
        { name: 'read', callers: { users: ['ci'] }, targets: { users: ['*'] }, methods: ['GET'] }
      ]
    }
  })
  t.match((await check(url, access('DELETE /guarded', ['dtanner']), { token })).cells[1], {
    verdict: 'inconclusive',
    detail: /NOT_PERMITTED/
  })
})

t.test('a /can-i that is absent, unsure or about someone else settles nothing', async (t) => {
  const ruling = { allowed: false, basis: 'roles', switchAllowed: true, rule: 'r' }
  for (const response of [
    { status: 404 },
    { status: 403 },
    { status: 501, headers: { 'x-switch-user-error': 'SWITCH_ONCE_NOT_SUPPORTED' } },
    { body: '<html>' },
    { body: '{}' },
    { status: 500, body: JSON.stringify(ruling) },
    { body: JSON.stringify({ ...ruling, basis: 'new' }) },
    { body: JSON.stringify(ruling), headers: { 'x-switched-user': 'root' } }
  ]) {
    const { url, seen } = await standIn(t, () => response)
    t.same(outcomes(await check(url, access('DELETE /orders'), { token })), UNSURE)
    t.same(
      seen.map(({ method }) => method),
      ['GET', 'GET', 'GET']
    )
  }
})

t.test('a GET that overrides its method is a write', async (t) => {
  const { url, seen } = await standIn(t)
  t.same(outcomes(await check(url, access('GET /orders?_method=DELETE'))), UNSURE)
  t.same(
    outcomes(
      await check(
        url,
        access('GET /orders', [], { headers: { 'X-HTTP-Method-Override': 'DELETE' } })
      )
    ),
    UNSURE
  )
  t.same(seen, [])
})

t.test('a path in --url may or may not reach the rules', async (t) => {
  const outcomeWith = async (rules) => {
    const { url } = await standIn(t, ({ url }) => {
      const allowed = rules[new URL(url, 'http://host').searchParams.get('path')]
      if (typeof allowed === 'object') return allowed
      return {
        body: JSON.stringify({
          allowed: allowed === true,
          basis: 'roles',
          switchAllowed: true,
          rule: allowed === undefined ? null : 'r'
        })
      }
    })
    return outcomes(await check(`${url}/api/`, access('DELETE /orders')))[0]
  }
  t.equal(await outcomeWith({ '/api/orders': true }), 'allowed')
  t.equal(await outcomeWith({ '/orders': true }), 'allowed')
  t.equal(await outcomeWith({ '/orders': true, '/api/orders': false }), 'inconclusive')
  t.equal(
    await outcomeWith({ '/orders': { status: 429 } }),
    'inconclusive',
    'a second question that fails is no denial'
  )
  t.equal(await outcomeWith({ '/orders': { status: 502 }, '/api/orders': false }), 'inconclusive')
  const unseen = { status: 501, headers: { 'x-switch-user-error': 'SWITCH_ONCE_NOT_SUPPORTED' } }
  t.equal(
    await outcomeWith({ '/orders': unseen, '/api/orders': true }),
    'allowed',
    "a namesake outside the plugin's prefix"
  )
})

t.test('--send-writes sends them', async (t) => {
  const { url, ran } = await service(t)
  const { cells } = await check(url, access('POST /login-only', ['dtanner', 'mary']), {
    token,
    sendWrites: true
  })
  t.match(
    cells,
    [200, 200, 401].map((status) => ({ verdict: 'pass', byRule: false, status }))
  )
  t.same(ran, ['dtanner', 'mary'])
})

t.test('writes go after the reads, and those who should be denied go first', async (t) => {
  const upstream = await standIn(t)
  const { url } = await startGateway(t, { upstream: upstream.url })
  const requests = [
    { request: 'DELETE /orders/1', allow: ['dtanner'] },
    { request: 'GET /orders/1', allow: [] }
  ]
  await check(url, { users, requests }, { token, sendWrites: true, concurrency: 1 })
  t.same(
    upstream.seen.map(({ method, headers }) => `${method} ${headers['x-auth-user']}`),
    ['GET dtanner', 'GET mary', 'DELETE mary', 'DELETE dtanner']
  )
})

t.test('a service that ignores the header is sent no write', async (t) => {
  const { url, seen } = await standIn(t, () => ({
    headers: { 'x-switched-user': undefined, vary: undefined }
  }))
  const result = await check(url, access('DELETE /orders'), { token, sendWrites: true })
  t.same(outcomes(result), UNSURE)
  t.same([...new Set(seen.map(({ method }) => method))], ['GET', 'HEAD'])
  t.match(result.cells[0], { detail: /not sent/, curl: /^curl --head/ })
})

t.test('nor is a path that /can-i knows nothing of', async (t) => {
  const body = JSON.stringify({
    allowed: false,
    basis: 'authenticated',
    switchAllowed: true,
    rule: null
  })
  const { url, seen } = await standIn(t, ({ method }) =>
    method === 'GET' ? { body } : { headers: { 'x-switched-user': undefined, vary: undefined } }
  )
  await check(url, access('DELETE /elsewhere'), { token, sendWrites: true })
  t.same([...new Set(seen.map(({ method }) => method))], ['GET', 'HEAD'])
})

t.test("nor is a route outside the plugin's scope", async (t) => {
  const app = Fastify({ forceCloseConnections: true })
  t.teardown(() => app.close())
  let ran = 0
  await app.register(async (scope) => {
    await scope.register(switchOnce, optionsWith())
    await scope.register(endpoints)
  })
  app.post('/outside', async () => ++ran)
  const url = await app.listen({ host: '127.0.0.1', port: 0 })
  await check(
    url,
    { users: ['mary'], requests: [{ request: 'POST /outside', allow: [] }] },
    { token, sendWrites: true }
  )
  await check(url, access('POST /outside'), { token, sendWrites: true })
  t.equal(ran, 0)
})

t.test('a write that runs unswitched all the same is the last', async (t) => {
  const { url, seen } = await standIn(t, ({ method }) =>
    method === 'DELETE' ? { headers: { 'x-switched-user': undefined } } : {}
  )
  t.same(outcomes(await check(url, access('DELETE /orders'), { token, sendWrites: true })), UNSURE)
  t.equal(seen.filter(({ method }) => method === 'DELETE').length, 1)
})
