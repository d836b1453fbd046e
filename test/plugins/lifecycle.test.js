import multipart from '@fastify/multipart'
import rateLimit from '@fastify/rate-limit'
import t from 'tap'
import switchOnce from '../../dist/plugins/index.js'
import { auditReader, buildService, optionsWith } from '../helpers/apps.js'
import { HOOKS, host, loadExample } from '../helpers/hosts.js'
import { capturedLog } from '../helpers/logs.js'
import { as, issuer } from '../helpers/people.js'
import { until } from '../helpers/wait.js'

const JSON_TYPE = { 'content-type': 'application/json' }
const NEEDS_NAME = { type: 'object', required: ['name'], properties: { name: { type: 'string' } } }
const eventsOf = (records) => records.map(({ event, status }) => [event, status])
const grantedAnd = (status) => [
  ['switch.granted', undefined],
  ['switch.finished', status]
]

for (const hook of HOOKS) {
  t.test(`callNotFound keeps the one decision (${hook})`, async (t) => {
    let logins = 0
    const custom = (request) => {
      logins += 1
      return request.headers.cookie?.slice('login='.length)
    }
    const { app, audit } = await buildService(t, { hook, authenticate: { custom } })
    const missing = (request, reply) => reply.callNotFound()
    const errorHandler = (error, request, reply) => reply.callNotFound()
    app.setNotFoundHandler((request, reply) => reply.code(404).send(request.user?.username))
    app.get('/handler', missing)
    app.get('/hook', { preValidation: missing }, () => t.fail('the handler ran'))
    app.get('/error', { errorHandler }, () => Promise.reject(new Error('gone')))
    app.get('/public', { config: { switchOnce: { public: true } } }, missing)

    const headers = { cookie: 'login=root', 'x-switch-user-once': 'mary' }
    for (const url of ['/handler', '/hook', '/error']) {
      t.match(await app.inject({ url, headers }), { statusCode: 404, body: 'mary' }, url)
    }
    t.equal(logins, 3)
    t.strictSame(eventsOf(await audit(6)), [404, 404, 404].flatMap(grantedAnd))
    t.equal((await app.inject('/public')).statusCode, 404)

    const refused = { cookie: 'login=mary', 'x-switch-user-once': 'root' }
    const response = await app.inject({ url: '/error', headers: refused })
    t.equal(response.headers['x-switch-user-error'], 'SWITCH_ONCE_NOT_PERMITTED')
    t.not(response.body, 'mary', 'a refused switch is not served as the caller')
    t.strictSame(eventsOf(await audit(7)).slice(6), [['switch.refused', undefined]])
  })
}

t.test("a not-found handler's own config holds after callNotFound", async (t) => {
  const { app } = await buildService(t)
  const config = { switchOnce: { roles: ['ORDERS_READ'], impersonation: false } }
  app.setNotFoundHandler({ config }, async () => 'fallback')
  app.get('/on', { config: { switchOnce: { public: true } } }, (_, reply) => reply.callNotFound())
  const get = (headers) => app.inject({ url: '/on', headers })
  t.equal((await get(await as('dtanner'))).body, 'fallback')
  t.equal((await get()).json().code, 'SWITCH_ONCE_ACCESS_DENIED')
  t.equal((await get(await as('mary'))).json().code, 'SWITCH_ONCE_ACCESS_DENIED')
  t.equal((await get(await as('root', 'dtanner'))).json().code, 'SWITCH_ONCE_ROUTE_FORBIDS')
})

const badInputs = [
  [400, { method: 'POST', url: '/body', headers: JSON_TYPE, body: '{}' }],
  [400, { method: 'POST', url: '/body', headers: JSON_TYPE, body: '{' }],
  [400, { method: 'POST', url: '/body' }],
  [413, { method: 'POST', url: '/body', headers: JSON_TYPE, body: `"${'x'.repeat(99)}"` }],
  [415, { method: 'POST', url: '/body', headers: { 'content-type': 'a/b' }, body: 'x' }],
  [500, { method: 'POST', url: '/body', headers: { 'content-type': 'text/xml' }, body: '<' }],
  [400, { method: 'GET', url: '/query' }]
]
const logins = {
  'a token': [{ jwt: [issuer.jwt] }, as],
  custom: [
    { custom: async (request) => request.headers.login },
    (login, target) => ({ login, ...(target && { 'x-switch-user-once': target }) })
  ]
}

for (const [title, [authenticate, headersOf]] of Object.entries(logins)) {
  t.test(`bad input does not escape the decision, with ${title}`, async (t) => {
    const { app, audit } = await buildService(t, { authenticate })
    app.addContentTypeParser('text/xml', (request, body, done) => done(new Error('bad XML')))
    app.setErrorHandler((error, request, reply) => {
      reply.code(error.statusCode ?? 500).send({ user: request.user?.username, code: error.code })
    })
    const never = () => t.fail('the handler ran')
    app.post('/body', { bodyLimit: 50, schema: { body: NEEDS_NAME } }, never)
    app.get('/query', { schema: { querystring: NEEDS_NAME } }, never)

    for (const [status, request] of badInputs) {
      const send = async (headers) => {
        const all = { ...request.headers, ...headers }
        const response = await app.inject({ ...request, headers: all })
        return [response.statusCode, response.json().user, response.headers['x-switched-user']]
      }
      t.strictSame(await send(), [401, undefined, undefined])
      t.strictSame(await send(await headersOf('gone')), [401, undefined, undefined])
      t.strictSame(await send(await headersOf('mary')), [status, 'mary', undefined])
      t.strictSame(await send(await headersOf('root', 'mary')), [status, 'mary', 'mary'])
      t.strictSame(await send(await headersOf('mary', 'root')), [403, undefined, undefined])
    }
    t.strictSame(
      eventsOf(await audit(badInputs.length * 3)),
      badInputs.flatMap(([status]) => [...grantedAnd(status), ['switch.refused', undefined]])
    )
  })
}

t.test('a refusal takes in no upload, and the swap still waits for preHandler', async (t) => {
  const app = host(t)
  const seen = []
  const onFile = async (part) => seen.push(String(await part.toBuffer()))
  await app.register(multipart, { attachFieldsToBody: true, onFile })
  await app.register(switchOnce, optionsWith())
  const preValidation = async (request) => seen.push(request.user)
  const config = { switchOnce: { roles: ['ORDERS_READ'] } }
  app.post('/', { config, preValidation }, async (request) => request.user.username)
  const upload = (headers) => {
    const body = new FormData()
    body.set('file', new Blob(['content']), 'a.txt')
    return app.inject({ method: 'POST', url: '/', headers, body })
  }
  t.equal((await upload()).statusCode, 401)
  t.equal((await upload(await as('mary'))).statusCode, 403)
  t.equal((await upload(await as('mary', 'dtanner'))).statusCode, 403)
  t.strictSame(seen, [])
  t.equal((await upload(await as('root', 'dtanner'))).body, 'dtanner')
  t.strictSame(seen, ['content', undefined])
})

t.test('custom may rely on the body, and on an earlier preHandler', async (t) => {
  const schema = { body: NEEDS_NAME }
  const who = async (request) => request.user.username
  const post = (app, body) => app.inject({ method: 'POST', url: '/', headers: JSON_TYPE, body })

  const byBody = host(t)
  const fromBody = { custom: (request) => request.body.login }
  await byBody.register(switchOnce, optionsWith({ authenticate: fromBody }))
  byBody.post('/', { schema }, who)
  t.equal((await post(byBody, '{"login":"mary","name":""}')).body, 'mary')
  t.equal((await post(byBody, '{')).statusCode, 400, 'its failure on no body is not an outage')
  t.equal((await post(byBody, '{}')).statusCode, 401)

  const byHook = host(t)
  byHook.addHook('preHandler', async (request) => Object.assign(request, { login: 'mary' }))
  const fromHook = { custom: (request) => request.login }
  await byHook.register(switchOnce, optionsWith({ authenticate: fromHook }))
  byHook.post('/', { schema }, who)
  t.equal((await post(byHook, '{"name":""}')).body, 'mary')
  t.equal((await post(byHook, '{}')).statusCode, 400)
})

t.test('a switch header that a hook takes from the body is applied', async (t) => {
  const { app } = await buildService(t)
  app.addHook('preValidation', async ({ headers, body }) => {
    headers['x-switch-user-once'] = body.as
  })
  const request = { method: 'POST', url: '/me', headers: await as('root'), body: { as: 'mary' } }
  t.strictSame((await app.inject(request)).json(), { user: 'mary' })
})

t.test("an earlier hook's answer is never marked as switched, and earns a warning", async (t) => {
  const { lines, logger } = capturedLog()
  const { app, audit } = await buildService(t, {}, { logger })
  const preValidation = async (request, reply) => reply.send('cached')
  app.all('/cached', { preValidation }, () => t.fail('the handler ran'))
  const headers = await as('root', 'mary')
  for (const request of [{ method: 'GET' }, { method: 'POST', body: {} }]) {
    const response = await app.inject({ ...request, url: '/cached', headers })
    t.strictSame([response.body, response.headers['x-switched-user']], ['cached', undefined])
  }
  t.equal(lines.length, 1)
  t.match(lines[0].msg, 'X-Switch-User-Once was ignored')
  t.strictSame(eventsOf(await audit(2)), grantedAnd(200), 'a grant before the body is closed')
})

t.test('bad tokens are rate-limited', async (t) => {
  const statusesOf = async (app) => {
    app.post('/', async () => '')
    const headers = { authorization: 'Bearer bad' }
    const statuses = []
    while (statuses.length < 6) {
      statuses.push((await app.inject({ method: 'POST', url: '/', headers, body: {} })).statusCode)
    }
    return statuses
  }
  const limited = [401, 401, 429, 429, 429, 429]

  const byDefault = host(t)
  await byDefault.register(switchOnce, optionsWith())
  await byDefault.register(rateLimit, { max: 2 })
  t.strictSame(await statusesOf(byDefault), limited, 'under the default hook')

  const { default: setUp } = await loadExample('docs/reference/plugin.md', 'rate-limit')
  const onRequest = host(t)
  await setUp(onRequest, optionsWith({ max: 2 }))
  t.strictSame(await statusesOf(onRequest), limited, "in the manual's order for onRequest")

  const perRoute = host(t)
  await setUp(perRoute, optionsWith({ max: 100 }))
  perRoute.get('/', { config: { rateLimit: { max: 1 } } }, async () => '')
  const get = async () =>
    (await perRoute.inject({ url: '/', headers: await as('mary') })).statusCode
  t.strictSame([await get(), await get()], [200, 429], "which keeps a route's own limit")
})

t.test('an async toUser is awaited, and asked about the caller only afterwards', async (t) => {
  const app = host(t)
  const seen = []
  const toUser = async (user, request) => {
    await new Promise(setImmediate)
    request.tenant = user.username
    return { row: user.username }
  }
  const options = optionsWith({ toUser })
  app.addHook('onResponse', async (request) => seen.push(request.user.username))
  await app.register(switchOnce, options)
  app.addHook('onResponse', async (request) => seen.push(request.user))
  app.get('/', async (request) => [request.user, request.tenant])
  const response = await app.inject({ url: '/', headers: await as('root', 'mary') })
  t.strictSame(response.json(), [{ row: 'mary' }, 'mary'])
  await until(() => seen.length === 2)
  t.strictSame(seen, ['root', { row: 'root' }])
  t.strictSame(eventsOf(await auditReader(options)(2)), grantedAnd(200))
})
