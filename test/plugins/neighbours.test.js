import { AsyncLocalStorage } from 'node:async_hooks'
import auth from '@fastify/auth'
import cors from '@fastify/cors'
import jwt from '@fastify/jwt'
import Fastify from 'fastify'
import t from 'tap'
import switchOnce from '../../dist/plugins/index.js'
import { buildService, optionsWith } from '../helpers/apps.js'
import { capturedLog } from '../helpers/logs.js'
import { as, issuer } from '../helpers/people.js'

function host(t, options) {
  const app = Fastify(options)
  t.teardown(() => app.close())
  return app
}

const hostJwt = { secret: { public: issuer.jwt.publicKey } }

for (const order of ['before', 'after']) {
  t.test(
    `a later jwtVerify() does not undo the switch (@fastify/jwt registered ${order})`,
    async (t) => {
      const app = host(t)
      if (order === 'before') await app.register(jwt, hostJwt)
      await app.register(switchOnce, optionsWith({ toUser: (user) => ({ sub: user.username }) }))
      if (order === 'after') await app.register(jwt, hostJwt)
      app.get(
        '/',
        { preHandler: (request) => request.jwtVerify() },
        async (request) => request.user
      )
      t.strictSame((await app.inject({ url: '/', headers: await as('root', 'mary') })).json(), {
        sub: 'mary'
      })
      t.strictSame((await app.inject({ url: '/', headers: await as('mary') })).json(), {
        sub: 'mary'
      })
    }
  )
}

t.test('@fastify/auth guards judge the target', async (t) => {
  const app = host(t)
  await app.register(auth)
  await app.register(switchOnce, optionsWith())
  const isStaff = async (request) => {
    if (!request.user.groups.includes('staff')) throw new Error('staff only')
  }
  app.get('/', { preHandler: app.auth([isStaff]) }, async () => 'in')
  t.equal((await app.inject({ url: '/', headers: await as('root') })).statusCode, 401)
  t.equal((await app.inject({ url: '/', headers: await as('root', 'mary') })).body, 'in')
  t.equal((await app.inject({ url: '/', headers: await as('root', 'ci') })).statusCode, 401)
})

t.test(
  "a guard that runs first earns one warning a route, and hook: 'onRequest' mends it",
  async (t) => {
    for (const [hook, judged, warnings] of [
      ['preHandler', 'root', 2],
      ['onRequest', 'mary', 0]
    ]) {
      const { lines, logger } = capturedLog()
      const app = host(t, { logger })
      await app.register(
        switchOnce,
        optionsWith({ hook, toUser: (user) => ({ sub: user.username }) })
      )
      await app.register(jwt, hostJwt)
      const onRequest = async (request, reply) => {
        await request.jwtVerify()
        reply.header('judged', request.user.sub)
      }
      for (const url of ['/a', '/b']) {
        app.get(url, { onRequest }, async (request) => request.user.sub)
      }
      await app.inject({ url: '/a', headers: await as('root') })
      t.equal(lines.length, 0, 'an unswitched request says nothing')
      for (const url of ['/a', '/a', '/b']) {
        t.match(await app.inject({ url, headers: await as('root', 'mary') }), {
          body: 'mary',
          headers: { judged }
        })
      }
      t.equal(lines.filter(({ msg }) => msg.includes("hook: 'onRequest'")).length, warnings)
    }
  }
)

for (const hook of ['preHandler', 'onRequest']) {
  t.test(`@fastify/cors answers preflights, and a page can read refusals (${hook})`, async (t) => {
    const app = host(t)
    const origin = 'https://app.test'
    await app.register(cors, {
      origin: [origin],
      exposedHeaders: ['X-Switched-User', 'X-Switch-User-Error']
    })
    await app.register(switchOnce, optionsWith({ hook }))
    app.get('/', async () => 'in')
    const preflight = await app.inject({
      method: 'OPTIONS',
      url: '/',
      headers: {
        origin,
        'access-control-request-method': 'GET',
        'access-control-request-headers': 'x-switch-user-once'
      }
    })
    t.match(preflight, {
      statusCode: 204,
      headers: { 'access-control-allow-headers': 'x-switch-user-once' }
    })
    for (const [caller, statusCode] of [
      ['root', 200],
      ['mary', 403]
    ]) {
      t.match(
        await app.inject({ url: '/', headers: { origin, ...(await as(caller, 'dtanner')) } }),
        {
          statusCode,
          headers: { 'access-control-allow-origin': origin, vary: 'Origin, X-Switch-User-Once' }
        }
      )
    }
  })
}

t.test('inside a prefix it guards that scope only', async (t) => {
  const app = host(t)
  for (const prefix of ['/a', '/b']) {
    await app.register(
      async (scope) => {
        await scope.register(switchOnce, optionsWith())
        scope.get('/me', async (request) => request.user.username)
      },
      { prefix }
    )
  }
  app.get('/open', async (request) => String(request.switchOnce))
  t.equal((await app.inject('/a/me')).statusCode, 401)
  t.equal((await app.inject({ url: '/b/me', headers: await as('root', 'mary') })).body, 'mary')
  t.match(await app.inject('/open'), { statusCode: 200, body: 'undefined' })
})

t.test('routes added before it, HEAD routes and 404s are guarded', async (t) => {
  const app = host(t)
  app.get('/early', { config: { switchOnce: { roles: ['ORDERS_READ'] } } }, async () => 'in')
  app.get('/misspelt', { config: { switchOnce: { role: ['ORDERS_READ'] } } }, async () => 'in')
  await app.register(switchOnce, optionsWith())
  const status = async (method, url, headers) =>
    (await app.inject({ method, url, headers })).statusCode
  t.equal(await status('GET', '/early', await as('mary')), 403)
  t.equal(await status('HEAD', '/early', await as('mary')), 403)
  t.equal(await status('GET', '/early', await as('dtanner')), 200)
  t.equal(await status('GET', '/misspelt', await as('mary')), 500)
  t.equal(await status('GET', '/missing'), 401)
  t.equal(await status('GET', '/missing', await as('mary')), 404)
})

t.test("hook: 'onRequest' refuses before the body is parsed", async (t) => {
  const app = host(t)
  await app.register(switchOnce, optionsWith({ hook: 'onRequest' }))
  app.post('/', async () => 'in')
  t.equal(
    (
      await app.inject({
        method: 'POST',
        url: '/',
        headers: { 'content-type': 'application/json' },
        body: '{'
      })
    ).statusCode,
    401
  )
})

t.test('requests that go on together each keep their own async context', async (t) => {
  const storage = new AsyncLocalStorage()
  const { app } = await buildService(t)
  app.addHook('onRequest', (request, _reply, done) => storage.run(request.query.mark, done))
  app.get('/context', async (request) => `${storage.getStore()} ${request.user.username}`)
  const callers = [
    await as('mary'),
    await as('root', 'dtanner'),
    await as('ci', 'mary'),
    await as('ci')
  ]
  await app.ready()
  const responses = await Promise.all(
    callers.map((headers, mark) => app.inject({ url: `/context?mark=${mark}`, headers }))
  )
  t.strictSame(
    responses.map(({ body }) => body),
    ['0 mary', '1 dtanner', '2 mary', '3 ci']
  )
})
