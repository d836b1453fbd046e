import { randomBytes } from 'node:crypto'
import cookie from '@fastify/cookie'
import express from '@fastify/express'
import jwt from '@fastify/jwt'
import session from '@fastify/session'
import { ForbiddenException, Module, UnauthorizedException } from '@nestjs/common'
import { NestFactory } from '@nestjs/core'
import { FastifyAdapter } from '@nestjs/platform-fastify'
import { jwtVerify, SignJWT } from 'jose'
import jsonwebtoken from 'jsonwebtoken'
import t from 'tap'
import switchOnce from '../../dist/plugins/index.js'
import { optionsWith } from '../helpers/apps.js'
import { cookiesOf, HOOKS, host } from '../helpers/hosts.js'
import { send } from '../helpers/http.js'
import { capturedLog } from '../helpers/logs.js'
import { as } from '../helpers/people.js'

const secret = randomBytes(32).toString('hex')
const toUser = (user) => user.username
const toSession = (user) => ({ login: user.username })
const signsIn = (lines) => lines.map(({ msg }) => msg.split(' before the switch')[0])

/** Middleware that logs the caller in, and makes a session as express-session does. */
function logIn(request, _response, next) {
  request.user = 'root'
  request.session ??= { isStored: true }
  next()
}

t.test('Express middleware that runs after the swap cannot bring the caller back', async (t) => {
  const app = host(t)
  await app.register(switchOnce, optionsWith({ hook: 'onRequest', toUser, toSession }))
  await app.register(express)
  app.use(logIn)
  app.use('/me', (request, response) => response.json([request.user, request.session]))
  const url = await app.listen({ host: '127.0.0.1', port: 0 })
  const ask = async (target) => (await send(url, '/me', { headers: await as('root', target) })).json
  t.strictSame(await ask('mary'), ['mary', { login: 'mary' }])
  t.strictSame(await ask(), ['root', { isStored: true }])
})

for (const [hook, when] of HOOKS.flatMap((hook) => [
  [hook, 'before'],
  [hook, 'after']
])) {
  t.test(
    `Nest middleware judges the target, or there is a warning: ${hook}, ${when} create`,
    async (t) => {
      const judged = []
      function guard(request, _response, next) {
        judged.push(request.user)
        next()
      }
      class AppModule {
        configure(consumer) {
          consumer.apply(logIn, guard).forRoutes('me')
        }
      }
      Module({})(AppModule)
      const { lines, logger } = capturedLog()
      const adapter = new FastifyAdapter({ logger })
      const register = () =>
        adapter.getInstance().register(switchOnce, optionsWith({ hook, toUser }))
      if (when === 'before') await register()
      const app = await NestFactory.create(AppModule, adapter, { logger: false })
      t.teardown(() => app.close())
      if (when === 'after') await register()
      await app.init()
      adapter.getInstance().get('/me', async ({ raw }) => raw.user)
      t.equal((await app.inject({ url: '/me', headers: await as('root', 'mary') })).body, 'mary')
      const isAhead = hook === 'onRequest' && when === 'before'
      t.strictSame(judged, [isAhead ? 'mary' : 'root'])
      t.strictSame(signsIn(lines), isAhead ? [] : ['request.raw.user was set'])
    }
  )
}

for (const isFirst of [true, false]) {
  t.test(
    `a guard that reads the session too early is warned of, with the plugin ${isFirst ? 'first' : 'last'}`,
    async (t) => {
      const { lines, logger } = capturedLog()
      const app = host(t, { logger })
      const authenticate = { custom: async (request) => request.session.login }
      const options = optionsWith({ unswitched: 'pass', authenticate, toSession })
      if (isFirst) await app.register(switchOnce, options)
      await app.register(cookie)
      await app.register(session, { secret, cookie: { secure: false } })
      if (!isFirst) await app.register(switchOnce, options)
      app.get('/login', async (request) => request.session.set('login', 'root'))
      async function guard(request, reply) {
        if (request.session.login !== 'root') return reply.code(403).send()
      }
      const stages = ['onRequest', 'preValidation', 'preHandler']
      for (const stage of stages) app.get(`/${stage}`, { [stage]: guard }, async () => 'done')

      const login = await app.inject('/login')
      const visit = async (target) => {
        for (const stage of stages) {
          await app.inject({ url: `/${stage}`, headers: cookiesOf(login, target) })
        }
      }
      await visit()
      t.strictSame(lines, [], 'not for an unswitched request')
      await visit('mary')
      await visit('mary')
      t.strictSame(
        lines.map(({ route }) => route),
        ['GET /onRequest', 'GET /preValidation']
      )
      t.strictSame(signsIn(lines), ['request.session was read', 'request.session was read'])
    }
  )
}

t.test(
  "start-up warns where @fastify/jwt's property is not the one that is switched",
  async (t) => {
    async function warningsWith(jwtOptions, options) {
      const { lines, logger } = capturedLog()
      const app = host(t, { logger })
      await app.register(switchOnce, optionsWith(options))
      await app.register(jwt, { secret, ...jwtOptions })
      await app.ready()
      return lines.map(({ msg }) => /request\.\w+/.exec(msg)[0])
    }
    const account = { decoratorName: 'account' }
    t.strictSame(await warningsWith(account), ['request.account'])
    t.strictSame(await warningsWith({ ...account, namespace: 'staff' }), ['request.account'])
    t.strictSame(await warningsWith({}, account), ['request.user'])
    t.strictSame(await warningsWith(account, account), [])
    t.strictSame(await warningsWith({}), [])
  }
)

t.test('a guard finds a token in a cookie only with allowCookies', async (t) => {
  for (const allowCookies of [true, false]) {
    const app = host(t)
    await app.register(cookie)
    await app.register(jwt, { secret, cookie: { cookieName: 'token' } })
    const authenticate = { custom: async (request) => (await request.jwtVerify()).sub }
    await app.register(
      switchOnce,
      optionsWith({ hook: 'onRequest', authenticate, toUser, impersonation: { allowCookies } })
    )
    app.get('/', { onRequest: (request) => request.jwtVerify() }, async ({ user }) => user)
    const headers = {
      cookie: `token=${app.jwt.sign({ sub: 'root' })}`,
      'x-switch-user-once': 'mary'
    }
    t.match(
      await app.inject({ url: '/', headers }),
      allowCookies ? { body: 'mary' } : { statusCode: 401 }
    )
  }
})

t.test("other libraries' errors for a bad credential are no outage", async (t) => {
  const key = Buffer.from(secret)
  const expired = await new SignJWT()
    .setProtectedHeader({ alg: 'HS256' })
    .setExpirationTime(1)
    .sign(key)
  const cases = [
    [401, () => Promise.reject(new UnauthorizedException())],
    [403, () => Promise.reject(new ForbiddenException())],
    [401, () => jwtVerify('a.b.c', key)],
    [401, () => jwtVerify(expired, key)],
    [401, () => jwtVerify(expired, randomBytes(32))],
    [401, () => jsonwebtoken.verify('a.b.c', key)],
    [401, () => jsonwebtoken.verify(expired, key)],
    [503, () => jwtVerify(expired, undefined)],
    [503, () => Promise.reject(Object.assign(new Error('down'), { status: 502 }))]
  ]
  for (const [status, custom] of cases) {
    const app = host(t)
    await app.register(switchOnce, optionsWith({ authenticate: { custom } }))
    t.equal((await app.inject('/')).statusCode, status, String(custom))
  }
})
