import { randomBytes } from 'node:crypto'
import cookie from '@fastify/cookie'
import session from '@fastify/session'
import t from 'tap'
import switchOnce from '../../dist/plugins/index.js'
import { auditReader, optionsWith } from '../helpers/apps.js'
import { cookiesOf, HOOKS, host } from '../helpers/hosts.js'
import { as, issuer } from '../helpers/people.js'

const POST = { method: 'POST', url: '/', body: {} }
const callNotFound = (request, reply) => reply.callNotFound()

async function serviceWith(t, overrides) {
  const app = host(t)
  await app.register(switchOnce, optionsWith(overrides))
  return app
}

for (const hook of HOOKS) {
  t.test(`the not-found handler's config holds, whoever calls it (${hook})`, async (t) => {
    const app = await serviceWith(t, { hook })
    const config = { switchOnce: { roles: ['ORDERS_READ'], impersonation: false } }
    app.setNotFoundHandler({ config }, async () => 'fallback')
    app.post('/handler', callNotFound)
    app.post('/hook', { preValidation: callNotFound }, () => t.fail('the handler ran'))
    for (const url of ['/handler', '/hook', '/no-route']) {
      const post = async (...names) => app.inject({ ...POST, url, headers: await as(...names) })
      t.equal((await post('dtanner')).body, 'fallback', url)
      t.equal((await post('mary')).json().code, 'SWITCH_ONCE_ACCESS_DENIED', url)
      t.equal((await post('root', 'dtanner')).json().code, 'SWITCH_ONCE_ROUTE_FORBIDS', url)
    }
  })

  t.test(`the not-found handler runs neither undecided nor refused (${hook})`, async (t) => {
    const app = host(t)
    app.addHook('onRequest', (request, reply, done) => {
      if (request.url === '/hidden') reply.callNotFound()
      else done()
    })
    await app.register(switchOnce, optionsWith({ hook }))
    app.setNotFoundHandler(async (request) => `served ${request.user?.username}`)
    app.get('/hidden', () => t.fail('the handler ran'))
    const errorHandler = (error, request, reply) => reply.callNotFound()
    app.get('/error', { errorHandler }, () => t.fail('the handler ran'))

    const get = async (url, ...names) => app.inject({ url, headers: await as(...names) })
    t.equal((await get('/hidden', 'root', 'mary')).body, 'served mary')
    t.equal((await app.inject('/hidden')).statusCode, 401)
    t.match((await get('/error', 'mary', 'root')).body, 'SWITCH_ONCE_NOT_PERMITTED')
  })
}

t.test('a token that a hook takes away after the early decision does not count', async (t) => {
  const token = (await as('mary')).authorization.slice('Bearer '.length)
  const places = { authorization: `Bearer ${token}`, 'x-token': token, cookie: `token=${token}` }
  const authenticate = { jwt: [issuer.jwt], jwtHeader: 'X-Token', jwtCookie: 'token' }
  const app = await serviceWith(t, { authenticate })
  async function preValidation({ body, headers }) {
    delete headers[body.remove]
  }
  app.post('/', { preValidation }, async (request) => request.user.username)
  for (const [name, value] of Object.entries(places)) {
    const post = (remove) => app.inject({ ...POST, headers: { [name]: value }, body: { remove } })
    t.equal((await post('nothing')).body, 'mary', name)
    t.equal((await post(name)).statusCode, 401, name)
  }
})

t.test('bad input is an error, whatever toUser throws', async (t) => {
  const statuses = new Map([
    [{ statusCode: 404, message: 'no such row' }, 404],
    ['no such row', 500]
  ])
  for (const [thrown, status] of statuses) {
    const app = await serviceWith(t, { toUser: () => Promise.reject(thrown) })
    const schema = { body: { type: 'object', required: ['name'] } }
    app.post('/', { schema }, () => t.fail('the handler ran'))
    t.equal((await app.inject({ ...POST, headers: await as('root', 'mary') })).statusCode, status)
  }
})

t.test('with a login check in onRequest, role guards in preHandler judge the target', async (t) => {
  const app = host(t)
  const stored = new Map()
  await app.register(cookie)
  await app.register(session, {
    secret: randomBytes(32).toString('hex'),
    cookie: { secure: false, maxAge: 60_000 },
    store: new session.MemoryStore(stored)
  })
  const options = optionsWith({
    unswitched: 'pass',
    authenticate: { custom: (request) => request.session.user?.name },
    toSession: (user) => ({ user: { name: user.username } })
  })
  await app.register(switchOnce, options)
  app.addHook('onRequest', async (request, reply) => {
    if (request.url === '/login') return
    if (!request.session.user) return reply.code(401).send()
    request.session.lastPath = request.url
  })
  async function preHandler(request, reply) {
    if (request.session.user.name !== 'root') return reply.code(403).send()
  }
  app.get('/login', async (request) => request.session.set('user', { name: 'root' }))
  app.delete('/task', { preHandler }, async (request, reply) => reply.code(204).send())

  const login = await app.inject('/login')
  const remove = (target) =>
    app.inject({ method: 'DELETE', url: '/task', headers: cookiesOf(login, target) })
  const before = JSON.stringify([...stored])
  t.match(await remove('mary'), { statusCode: 403, headers: { 'x-switched-user': 'mary' } })
  t.equal(JSON.stringify([...stored]), before, "the caller's session is as it was")
  const events = (await auditReader(options)(2)).map(({ event }) => event)
  t.strictSame(events, ['switch.granted', 'switch.finished'])
  t.equal((await remove()).statusCode, 204)
})

t.test("custom reads a session that a getter of the host's finds late", async (t) => {
  const app = host(t)
  app.decorateRequest('session', {
    getter() {
      return this.raw.session
    }
  })
  const authenticate = { custom: (request) => request.session.login }
  await app.register(switchOnce, optionsWith({ authenticate }))
  async function onRequest({ raw }) {
    raw.session = { login: 'root' }
  }
  app.get('/', { onRequest }, async (request) => [request.user.username, request.session])
  const response = await app.inject({ url: '/', headers: { 'x-switch-user-once': 'mary' } })
  t.strictSame(response.json(), ['mary', {}])
})
