import { randomBytes } from 'node:crypto'
import cookie from '@fastify/cookie'
import { Authenticator } from '@fastify/passport'
import secureSession from '@fastify/secure-session'
import session from '@fastify/session'
import { Strategy as LocalStrategy } from 'passport-local'
import t from 'tap'
import switchOnce from '../../dist/plugins/index.js'
import { optionsWith } from '../helpers/apps.js'
import { cookiesOf, HOOKS, host, loadExample } from '../helpers/hosts.js'
import { capturedLog } from '../helpers/logs.js'
import { as } from '../helpers/people.js'

const PUBLIC = { config: { switchOnce: { public: true } } }

/** Registers @fastify/session, and returns a function that gives all that its store holds. */
async function addStoredSessions(app) {
  const stored = new Map()
  await app.register(cookie)
  await app.register(session, {
    secret: randomBytes(32).toString('hex'),
    cookie: { secure: false, maxAge: 60_000 },
    store: new session.MemoryStore(stored)
  })
  return () => JSON.stringify([...stored])
}

async function addSecureSessions(app, names = ['session']) {
  const options = names.map((sessionName) => ({ sessionName, key: randomBytes(32) }))
  await app.register(secureSession, options)
  return () => 'no store'
}

const plugins = {
  '@fastify/session': {
    name: 'session',
    add: addStoredSessions,
    uses: {
      save: (session) => session.save(),
      'save with a callback': (session) => new Promise((resolve) => session.save(resolve)),
      regenerate: (session) => session.regenerate(['login']),
      'regenerate with a callback': (session) => new Promise((end) => session.regenerate(end)),
      destroy: (session) => session.destroy(),
      reload: (session) => session.reload(),
      cookie: (session) => Object.assign(session.cookie, { maxAge: 1 })
    }
  },
  '@fastify/secure-session': { name: 'session', add: addSecureSessions },
  '@fastify/secure-session under another name': {
    name: 'auth',
    add: (app) => addSecureSessions(app, ['cart', 'auth'])
  }
}
const secureUses = {
  delete: (session) => session.delete(),
  regenerate: (session) => session.regenerate(),
  changed: (session) => Object.assign(session, { changed: true }).data()
}

for (const [title, { name, add, uses = secureUses }] of Object.entries(plugins)) {
  for (const hook of HOOKS) {
    for (const isFirst of [true, false]) {
      t.test(`${title}, ${hook}, registered ${isFirst ? 'before' : 'after'}`, async (t) => {
        const app = host(t)
        const options = optionsWith({ hook, toSession: async (user) => ({ login: user.username }) })
        // A later plugin has made no session by `onRequest`, so a token names the caller.
        if (isFirst || hook === 'preHandler') {
          options.authenticate = { custom: (request) => request[name].get('login') }
        }
        if (!isFirst) await app.register(switchOnce, options)
        const stored = await add(app)
        if (isFirst) await app.register(switchOnce, options)
        app.get('/login', PUBLIC, async (request) => {
          request[name].set('login', 'root')
          request[name].set('secret', 'kept')
        })
        app.get('/use', async (request) => {
          const seen = { login: request[name].login, secret: request[name].get('secret') }
          request[name].note = 'written'
          request[name].touch()
          request[name].options({ maxAge: 1 })
          await uses[request.query.use]?.(request[name])
          return seen
        })

        const login = await app.inject('/login')
        const token = options.authenticate.jwt === undefined ? {} : await as('root')
        const before = stored()
        for (const use of ['nothing', ...Object.keys(uses)]) {
          const headers = { ...token, ...cookiesOf(login, 'mary') }
          const response = await app.inject({ url: '/use', query: { use }, headers })
          t.strictSame([response.json(), response.cookies], [{ login: 'mary' }, []], use)
        }
        t.equal(stored(), before, 'the store is as it was')
        const own = await app.inject({ url: '/use', headers: { ...token, ...cookiesOf(login) } })
        t.strictSame(own.json(), { login: 'root', secret: 'kept' })
      })
    }
  }
}

async function sessionService(t, overrides) {
  const app = host(t)
  await addStoredSessions(app)
  const authenticate = { custom: (request) => request.session.login }
  await app.register(switchOnce, optionsWith({ authenticate, ...overrides }))
  app.get('/login', PUBLIC, async (request) => request.session.set('login', 'root'))
  app.setErrorHandler((error, request, reply) => {
    reply.code(error.statusCode ?? 500).send({ login: request.session.login, user: request.user })
  })
  app.all('/', async (request) => ({ ...request.session }))
  const headers = cookiesOf(await app.inject('/login'), 'mary')
  return (request) =>
    app.inject({ url: '/', ...request, headers: { ...headers, ...request?.headers } })
}

t.test("the session is empty by default, and the caller's under allowCookies", async (t) => {
  const empty = await sessionService(t)
  t.strictSame((await empty()).json(), {})
  const kept = await sessionService(t, { impersonation: { allowCookies: true } })
  t.equal((await kept()).json().login, 'root')
  await t.rejects(
    sessionService(t, { impersonation: { allowCookies: true }, toSession: () => ({}) }),
    /toSession: cannot go with impersonation.allowCookies/
  )
})

t.test("naming the session's cookie in passCookies does not bring it back", async (t) => {
  const send = await sessionService(t, { impersonation: { passCookies: ['sessionId'] } })
  const response = await send()
  t.strictSame([response.json(), response.cookies], [{}, []])
})

t.test("the error handler of a switched request never sees the caller's session", async (t) => {
  const failures = {
    rejects: { toUser: (user) => (user.username === 'mary' ? Promise.reject(new Error()) : user) },
    'rejects with nothing': { toSession: () => Promise.reject() },
    'gives text': { toSession: () => 'mary' },
    'never answers': { toSession: () => new Promise(() => {}) }
  }
  for (const [name, overrides] of Object.entries(failures)) {
    const response = await (await sessionService(t, overrides))()
    t.equal(response.statusCode, 500, name)
    t.notMatch(response.body, 'root', name)
  }
  const send = await sessionService(t, { toSession: (user) => ({ login: user.username }) })
  const headers = { 'content-type': 'application/json' }
  const response = await send({ method: 'POST', headers, body: '{' })
  t.match([response.statusCode, response.json()], [400, { login: 'mary' }])
})

t.test('what Express middleware keeps on the raw request is replaced too', async (t) => {
  const app = host(t)
  app.addHook('onRequest', async ({ raw }) => {
    const cookies = { sid: 'root' }
    Object.assign(raw, { session: { login: 'root' }, sessionID: 'root', user: 'root', cookies })
  })
  await app.register(switchOnce, optionsWith({ toUser: (user) => user.username }))
  app.get('/', async ({ raw }) => [raw.session, raw.sessionID, raw.user, raw.cookies])
  const response = await app.inject({ url: '/', headers: await as('root', 'mary') })
  t.strictSame(response.json(), [{}, null, 'mary', {}])
})

t.test("the manual's session service guards by the target's session", async (t) => {
  const app = host(t)
  await addStoredSessions(app)
  const { default: setUp } = await loadExample('docs/guides/own-login.md', 'session')
  const { directory, audit } = optionsWith()
  await setUp(app, { directory, audit })
  app.get('/login', async (request) => request.session.set('user', { name: 'root' }))
  const onRequest = async (request, reply) => {
    if (request.session.user.name !== 'root') return reply.code(403).send()
  }
  app.delete('/task', { onRequest }, async (request, reply) => reply.code(204).send())
  const login = await app.inject('/login')
  const remove = (target) =>
    app.inject({ method: 'DELETE', url: '/task', headers: cookiesOf(login, target) })
  t.match(await remove('mary'), { statusCode: 403, headers: { 'x-switched-user': 'mary' } })
  t.equal((await remove()).statusCode, 204)
})

async function passportService(t, register, userProperty = 'user') {
  const { lines, logger } = capturedLog()
  const app = host(t, { logger })
  const stored = await addStoredSessions(app)
  const passport = new Authenticator({ userProperty })
  passport.use(new LocalStrategy((name, password, done) => done(null, { name })))
  passport.registerUserSerializer(async (user) => user.name)
  passport.registerUserDeserializer(async (name) => ({ name }))
  await app.register(passport.initialize())
  await app.register(passport.secureSession())
  await register(app)
  const who = async (request) => request[userProperty]
  for (const hook of ['preValidation', 'preHandler']) {
    app.post(`/login/${hook}`, { ...PUBLIC, [hook]: passport.authenticate('local') }, who)
  }
  app.all('/me', who)
  app.get('/logout', (request) => request.logOut())
  const logIn = (username, headers, hook = 'preHandler') =>
    app.inject({
      method: 'POST',
      url: `/login/${hook}`,
      headers,
      body: { username, password: 'x' }
    })
  return { app, lines, stored, logIn }
}

const toUser = (user) => ({ name: user.username })
const setUps = {
  "custom reading Passport's user": (app) =>
    app.register(
      switchOnce,
      optionsWith({ toUser, authenticate: { custom: (request) => request.user?.name } })
    ),
  "the manual's recipe": async (app) => {
    const { default: setUp } = await loadExample('docs/guides/own-login.md', 'passport')
    const { directory, audit } = optionsWith()
    await setUp(app, { directory, audit, loadUser: async (name) => ({ name }) })
  }
}

for (const [title, register] of Object.entries(setUps)) {
  t.test(`Passport, with ${title}`, async (t) => {
    const { app, lines, stored, logIn } = await passportService(t, register)
    for (const hook of ['preValidation', 'preHandler']) {
      const second = await logIn('mary', cookiesOf(await logIn('dtanner')), hook)
      t.strictSame(second.json(), { name: 'mary' }, `a second account logs in, in ${hook}`)
    }
    const login = await logIn('root')
    const headers = cookiesOf(login, 'mary')
    const before = stored()
    t.strictSame((await app.inject({ url: '/me', headers })).json(), { name: 'mary' })
    t.equal((await app.inject({ url: '/logout', headers })).statusCode, 200)
    t.strictSame((await logIn('dtanner', headers)).json(), { name: 'mary' })
    t.equal(stored(), before, "switched logins and logouts leave the caller's session alone")
    t.strictSame(lines, [], "Passport's loading of the user is no guard")
    const malformed = await app.inject({
      method: 'POST',
      url: '/me',
      headers: { ...cookiesOf(login), 'content-type': 'application/json' },
      body: '{'
    })
    t.equal(malformed.statusCode, 400, 'a user who is logged in gets no 401 for a bad body')
  })
}

t.test("Passport's userProperty holds the target, whatever its name", async (t) => {
  const authenticate = { custom: (request) => request.account?.name }
  const register = (app) => app.register(switchOnce, optionsWith({ toUser, authenticate }))
  const { app, logIn } = await passportService(t, register, 'account')
  const headers = cookiesOf(await logIn('root'), 'mary')
  t.strictSame((await app.inject({ url: '/me', headers })).json(), { name: 'mary' })
})

t.test('a session in a property that is not enumerable is replaced too', async (t) => {
  const app = host(t)
  app.addHook('onRequest', async (request) => {
    const value = { login: 'root', changed: false, touch() {} }
    Object.defineProperty(request, 'hidden', { value, configurable: true })
  })
  await app.register(switchOnce, optionsWith())
  app.get('/', async ({ hidden }) => ({ login: hidden.login ?? null }))
  const loginOf = async (headers) => (await app.inject({ url: '/', headers })).json().login
  t.equal(await loginOf(await as('root')), 'root')
  t.equal(await loginOf(await as('root', 'mary')), null)
})
