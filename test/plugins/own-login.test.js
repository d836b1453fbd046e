import { generateKeyPairSync, randomBytes } from 'node:crypto'
import cookie from '@fastify/cookie'
import jwt from '@fastify/jwt'
import t from 'tap'
import switchOnce from '../../dist/plugins/index.js'
import { buildService, optionsWith } from '../helpers/apps.js'
import { HOOKS, host, loadExample } from '../helpers/hosts.js'
import { send, serve } from '../helpers/http.js'
import { capturedLog } from '../helpers/logs.js'
import { as, users } from '../helpers/people.js'

for (const hook of HOOKS) {
  t.test(`unswitched: 'pass' leaves a request alone (${hook})`, async (t) => {
    const asked = []
    const custom = (request) => asked.push('custom') && request.headers.login
    const findUser = (name) => asked.push(name) && users.find((user) => user.username === name)
    const options = { hook, unswitched: 'pass', authenticate: { custom }, directory: { findUser } }
    const { app } = await buildService(t, options)
    const write = async (request) => {
      request.user = 'own'
      return { user: request.user.username ?? request.user, identity: request.switchOnce !== null }
    }
    app.all('/write', write)
    app.get('/roles', { config: { switchOnce: { allRoles: ['ORDERS_READ'] } } }, write)
    const get = (url, login, target) =>
      app.inject({ url, headers: { login, ...(target && { 'x-switch-user-once': target }) } })

    const response = await get('/write', 'gone')
    t.strictSame(response.json(), { user: 'own', identity: false })
    t.equal(response.headers.vary, 'X-Switch-User-Once')
    t.equal((await app.inject('/missing')).statusCode, 404)
    const headers = { 'content-type': 'application/json' }
    t.equal((await app.inject({ method: 'POST', url: '/me', headers, body: '{' })).statusCode, 400)
    t.strictSame(asked, [])

    t.equal((await get('/write', 'root', 'mary')).json().user, 'mary')
    t.equal((await get('/write', 'mary', 'root')).statusCode, 403)
    t.equal((await get('/write', '', 'root')).statusCode, 401)
    t.equal((await app.inject('/roles')).statusCode, 401)
    t.equal((await get('/roles', 'mary')).statusCode, 403)
    t.strictSame((await get('/roles', 'dtanner')).json(), { user: 'own', identity: true })
    for (const endpoint of ['whoami', 'users', 'can-i?path=/me']) {
      t.equal((await app.inject(`/_switch-once/${endpoint}`)).statusCode, 401, endpoint)
    }
  })
}

t.test("under 'pass', browser mode's cookie is applied or refused", async (t) => {
  const impersonation = { browser: { secret: randomBytes(32).toString('hex') } }
  const { app } = await buildService(t, { unswitched: 'pass', impersonation })
  const { cookies } = await app.inject({
    method: 'POST',
    url: '/_switch-once/impersonation',
    headers: { ...(await as('root')), 'sec-fetch-site': 'same-origin' },
    body: { user: 'mary' }
  })
  const cookie = `${cookies[0].name}=${cookies[0].value}`
  const response = await app.inject({ url: '/me', headers: { cookie, ...(await as('root')) } })
  t.strictSame(response.json(), { user: 'mary' })
  t.equal((await app.inject({ url: '/me', headers: { cookie } })).statusCode, 401)
})

t.test("on a public route the host's request.user stands, unless it is switched", async (t) => {
  const { app } = await buildService(t, { toUser: (user) => user.username })
  const write = async (request) => {
    request.user = 'own'
  }
  const config = { switchOnce: { public: true } }
  const who = async (request) => request.user
  app.all('/unset', { config }, who)
  app.all('/earlier', { config, preValidation: write }, who)
  app.all('/later', { config, preHandler: write }, who)
  app.all('/guarded', { preHandler: write }, who)
  const expected = { '/unset': 'root', '/earlier': 'own', '/later': 'own', '/guarded': 'root' }
  for (const [url, user] of Object.entries(expected)) {
    for (const request of [{ url }, { url, method: 'POST', body: {} }]) {
      t.equal((await app.inject({ ...request, headers: await as('root') })).body, user, url)
      const switched = await app.inject({ ...request, headers: await as('root', 'mary') })
      t.equal(switched.body, 'mary', url)
    }
  }
})

for (const hook of HOOKS) {
  t.test(`custom may call jwtVerify (${hook})`, async (t) => {
    const { lines, logger } = capturedLog()
    const app = host(t, { logger })
    await app.register(jwt, { secret: randomBytes(32).toString('hex') })
    const authenticate = { custom: async (request) => (await request.jwtVerify()).id }
    const directory = { users: [{ username: '7', roles: ['ESAPIS_IMPERSONATE'] }, ...users] }
    await app.register(switchOnce, optionsWith({ hook, authenticate, directory }))
    app.get('/', async (request) => request.user.username)
    const get = (token, more) =>
      app.inject({ url: '/', headers: { authorization: `Bearer ${token}`, ...more } })

    const token = app.jwt.sign({ id: 7 })
    t.equal((await get(token)).body, '7')
    t.equal((await get(token, { 'x-switch-user-once': 'mary' })).body, 'mary')
    t.equal((await get('two parts')).statusCode, 400)
    const [head, payload, signature] = token.split('.')
    const encoded = (text) => Buffer.from(text).toString('base64url')
    for (const bad of [
      'junk',
      `${head}.${encoded('7')}.${signature}`,
      `${encoded('{"alg":"RS256"}')}.${payload}.${signature}`,
      app.jwt.sign({ id: 7, nbf: Math.floor(Date.now() / 1000) + 3600 })
    ]) {
      t.equal((await get(bad)).statusCode, 401)
    }
    t.strictSame(lines, [])
  })
}

t.test('custom may give a whole number, or throw any 4xx', async (t) => {
  let answer
  const directory = { users: [{ username: '7' }] }
  const { app } = await buildService(t, { directory, authenticate: { custom: () => answer() } })
  for (const [value, status] of [
    [7n, 200],
    [{ username: 7 }, 200],
    [7.5, 503],
    [NaN, 503],
    [2 ** 53, 503]
  ]) {
    answer = () => value
    t.equal((await app.inject('/me')).statusCode, status)
  }
  for (const statusCode of [400, 403, 429]) {
    answer = () => Promise.reject(Object.assign(new Error('a secret'), { statusCode }))
    const response = await app.inject('/me')
    t.match(response.json(), { statusCode, code: 'SWITCH_ONCE_UNAUTHENTICATED' })
    t.notMatch(response.body, 'a secret')
    t.equal((await app.inject('/status')).statusCode, 200, 'a public route needs no credential')
  }
})

t.test("the manual's service with rows of its own", async (t) => {
  const rows = [
    { id: 1, login: 'root', role: 'ESAPIS_IMPERSONATE', blocked: 0, hash: 'a' },
    { id: 2, login: 'mary', role: 'basic', blocked: 0, hash: 'b' },
    { id: 3, login: 'gone', role: 'basic', blocked: 1, hash: 'c' }
  ]
  const accounts = {
    byLogin: async (login) => rows.find((row) => row.login === login),
    byId: async (id) => rows.find((row) => row.id === id)
  }
  const app = host(t)
  await app.register(jwt, { secret: randomBytes(32).toString('hex') })
  const { default: setUp } = await loadExample('docs/guides/own-login.md', 'rows')
  await setUp(app, { accounts, audit: optionsWith().audit })
  app.get('/', { onRequest: (request) => request.jwtVerify() }, async (request) => request.user)
  const authorization = `Bearer ${app.jwt.sign({ login: 'root' })}`
  const switchTo = async (target) =>
    (
      await app.inject({ url: '/', headers: { authorization, 'x-switch-user-once': target } })
    ).json()
  t.strictSame(await switchTo('Mary'), rows[1])
  t.equal((await switchTo('gone')).code, 'SWITCH_ONCE_TARGET_DISABLED')
})

for (const isFirst of [true, false]) {
  t.test(
    `passCookies go both ways (@fastify/cookie ${isFirst ? 'before' : 'after'})`,
    async (t) => {
      const app = host(t)
      if (isFirst) await app.register(cookie)
      const impersonation = { passCookies: ['csrf'] }
      await app.register(switchOnce, optionsWith({ hook: 'onRequest', impersonation }))
      if (!isFirst) await app.register(cookie)
      app.get('/', async ({ cookies, headers, raw }, reply) => {
        reply.setCookie('sid', 'new').setCookie('csrf', '2').header('clear-site-data', '"*"')
        const rawValue = raw.rawHeaders[raw.rawHeaders.indexOf('cookie') + 1]
        return [cookies, headers.cookie, rawValue, raw.headersDistinct.cookie]
      })
      app.get('/raw', (request, { raw }) => {
        raw.setHeader('Set-Cookie', ['sid=new', 'csrf=3']).end()
      })
      const url = await app.listen({ host: '127.0.0.1', port: 0 })
      const headers = { ...(await as('root', 'mary')), cookie: 'sid=old; csrf=1; CSRF=0' }
      const response = await send(url, '/', { headers })
      t.strictSame(response.json, [{ csrf: '1' }, 'csrf=1', 'csrf=1', ['csrf=1']])
      t.strictSame(response.headers['set-cookie'], ['csrf=2; SameSite=Lax'])
      t.notOk(response.headers['clear-site-data'])
      t.strictSame((await send(url, '/raw', { headers })).headers['set-cookie'], ['csrf=3'])
    }
  )
}

t.test('log lines name the user and the actor, and records the trace and the host', async (t) => {
  const { lines, logger } = capturedLog()
  const server = { logger: { ...logger, level: 'info' }, trustProxy: true }
  const { app, audit } = await buildService(t, {}, server)
  app.get('/log', async (request) => request.log.child({}).info('working'))
  const traceId = 'ab'.repeat(16)
  const traceparent = `00-${traceId}-${'cd'.repeat(8)}-01`
  const headers = { ...(await as('root', 'mary')), traceparent, 'x-forwarded-host': 'api.test' }
  await app.inject({ url: '/log', headers })
  await app.inject({ url: '/log', headers: await as('root') })
  t.match((await audit(2))[0], { traceId, host: 'api.test' })
  t.strictSame(
    lines.filter((line) => 'actor' in line).map(({ msg, user, actor }) => [msg, user, actor]),
    [
      ['working', 'mary', 'root'],
      ['request completed', 'mary', 'root']
    ]
  )
})

t.test("the manual's job carries the identity", async (t) => {
  const { requestExport, runExport } = await loadExample('docs/reference/plugin.md', 'job')
  const { app } = await buildService(t)
  const jobs = []
  app.get('/export', requestExport({ add: (name, job) => jobs.push(structuredClone(job)) }))
  await app.inject({ url: '/export', headers: await as('root', 'mary') })
  const logged = []
  runExport(jobs[0], { info: (fields) => logged.push(fields) })
  t.strictSame(logged, [{ user: 'mary', actor: 'root' }])
})

t.test("the manual's relay switches downstream too, or fails", async (t) => {
  const { fetchAsUser } = await loadExample('docs/reference/plugin.md', 'relay')
  const { listen, audit } = await buildService(t)
  const downstream = await listen()
  const unaware = await serve(t, (request, response) => response.end('{}'))
  const { app } = await buildService(t)
  app.get('/relay', async (request) => (await fetchAsUser(request, request.query.url)).json())
  const relay = (url, headers) => app.inject({ url: '/relay', query: { url }, headers })
  const switched = { ...(await as('root', 'mary')), 'x-switch-user-reason': 'für 7 €' }
  t.strictSame((await relay(`${downstream}/me`, switched)).json(), { user: 'mary' })
  t.equal((await audit(1))[0].reason, 'für 7 €')
  t.strictSame((await relay(`${downstream}/me`, await as('root'))).json(), { user: 'root' })
  t.equal((await relay(unaware, switched)).statusCode, 500)
})

t.test("the manual's token names the user and the actor downstream", async (t) => {
  const { tokenFor } = await loadExample('docs/reference/plugin.md', 'downstream-token')
  const { privateKey, publicKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' })
  const names = { issuer: 'orders', audience: 'billing' }
  const trusted = { ...names, publicKey: publicKey.export({ type: 'spki', format: 'pem' }) }
  const downstream = await buildService(t, { authenticate: { jwt: [trusted] } })
  const { app } = await buildService(t)
  app.get('/token', (request) => tokenFor(request.switchOnce, { ...names, privateKey }))
  const { body } = await app.inject({ url: '/token', headers: await as('root', 'mary') })
  const headers = { authorization: `Bearer ${body}` }
  t.match((await downstream.app.inject({ url: '/_switch-once/whoami', headers })).json(), {
    user: { username: 'mary' },
    caller: { username: 'root' }
  })
})

t.test('a switch by an alias names it in the response, which no handler can forge', async (t) => {
  const directory = { users, aliases: ['/displayName'] }
  const { app } = await buildService(t, { directory })
  app.get('/forge', async (request, reply) => reply.header('x-switched-alias', 'root').send())
  const aliasFor = async (target) =>
    (await app.inject({ url: '/forge', headers: await as('root', target) })).headers[
      'x-switched-alias'
    ]
  t.equal(decodeURIComponent(await aliasFor('Mary Kelly')), 'Mary Kelly')
  t.equal(await aliasFor('mary'), undefined)
  t.equal(await aliasFor(), undefined)
})
