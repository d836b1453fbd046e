import { subscribe, unsubscribe } from 'node:diagnostics_channel'
import { join } from 'node:path'
import { createStore } from '../../examples/store.js'
import { folderWith, repository } from './files.js'
import { cookiesOf } from './hosts.js'
import { capturedLog } from './logs.js'
import { execute, start } from './processes.js'

const password = 'the same for every user'

// The statuses that each user gets for adding a note, and for deleting one.
const RIGHTS = { root: [200, 204], sam: [403, 403], mary: [200, 403], dtanner: [403, 403] }

const post = (url, body) => ({
  method: 'POST',
  url,
  body,
  headers: { 'content-type': 'application/json' }
})

/** A visit by one user. The logout and the login come last, since they end a session. */
const visitOf = (username) => [
  { url: '/health' },
  { url: '/me' },
  { url: '/notes' },
  { method: 'HEAD', url: '/notes' },
  { url: '/nowhere' },
  post('/notes', { text: `from ${username}` }),
  { method: 'DELETE', url: '/notes/3' },
  post('/notes', {}),
  post('/notes', '{'),
  { url: '/notes' },
  { method: 'POST', url: '/token' },
  post('/login', { username, password: 'wrong' }),
  { method: 'POST', url: '/logout' },
  post('/login', { username, password })
]

/** A running copy of an example, with a store of its own. */
async function copyOf(t, buildApp, withPlugin) {
  const routes = []
  const watch = ({ fastify }) => fastify.addHook('onRoute', (route) => routes.push(route))
  const { lines, logger } = capturedLog()
  const audit = { file: join(folderWith(), 'audit.log') }
  const store = await createStore(password)
  subscribe('fastify.initialization', watch)
  const app = await buildApp(store, { withPlugin, logger, audit })
  unsubscribe('fastify.initialization', watch)
  t.teardown(() => app.close())

  const send = (request, headers) =>
    app.inject({ ...request, headers: { ...request.headers, ...headers } })
  async function logIn(username) {
    const response = await send(post('/login', { username, password }))
    const { token } = response.json()
    return token === undefined ? cookiesOf(response) : { authorization: `Bearer ${token}` }
  }
  return { routes, warnings: lines, store, send, logIn }
}

/** An answer without what differs by the clock or the keys, or by the headers that are named. */
function comparable({ statusCode, headers, cookies, body }, ...ignored) {
  const all = { ...headers, 'set-cookie': cookies.map((cookie) => ({ ...cookie, value: '' })) }
  for (const name of ['date', ...ignored]) delete all[name]
  return { statusCode, headers: all, body: body.replace(/"token":"[^"]+"/, '"token":""') }
}

const nameOf = ({ method = 'GET', url }) => `${method} ${url}`

/**
 * Tests one of the services under examples/. Two copies get the same requests in the same order, so
 * their stores stay alike. `unswitchable` names the requests that the example refuses to switch.
 */
export async function testExample(t, name, unswitchable = []) {
  const { buildApp } = await import(`../../examples/${name}/app.js`)
  const bothCopies = async (t) => [
    await copyOf(t, buildApp, false),
    await copyOf(t, buildApp, true)
  ]

  t.test('a visit reaches every route', async (t) => {
    const { routes } = await copyOf(t, buildApp, true)
    const visited = visitOf('root').map((request) => nameOf(request).replace(/\d+$/, ':id'))
    const offered = routes.filter(({ method }) => method !== 'HEAD').map(nameOf)
    t.ok(offered.includes('GET /me'))
    t.strictSame(
      offered.filter((route) => !visited.includes(route)),
      []
    )
  })

  t.test('unswitched answers are the same with and without the plugin', async (t) => {
    const [without, withPlugin] = await bothCopies(t)
    const forged = { authorization: 'Bearer a.b.c', cookie: 'session=x; sessionId=x' }
    const strangers = { nobody: {}, gone: {}, forger: forged }
    for (const user of [...Object.keys(RIGHTS), ...Object.keys(strangers)]) {
      const before = strangers[user] ?? (await without.logIn(user))
      const after = strangers[user] ?? (await withPlugin.logIn(user))
      for (const request of visitOf(user)) {
        t.strictSame(
          comparable(await withPlugin.send(request, after), 'vary'),
          comparable(await without.send(request, before)),
          `${user}: ${nameOf(request)}`
        )
      }
    }
  })

  for (const caller of ['root', 'sam']) {
    t.test(`${caller}, switched to a user, gets what that user gets`, async (t) => {
      const [without, withPlugin] = await bothCopies(t)
      const login = await withPlugin.logIn(caller)
      const askWho = async () => (await withPlugin.send({ url: '/me' }, login)).json()
      const who = await askWho()
      t.equal(who.login, caller)
      const ignored = ['vary', 'cache-control', 'set-cookie', 'x-switched-user']

      for (const [user, rights] of Object.entries(RIGHTS)) {
        const own = await without.logIn(user)
        const statuses = []
        for (const request of visitOf(user)) {
          const title = `${user}: ${nameOf(request)}`
          const switched = await withPlugin.send(request, { ...login, 'x-switch-user-once': user })
          statuses.push(switched.statusCode)
          if (unswitchable.includes(nameOf(request))) {
            t.equal(switched.headers['x-switch-user-error'], 'SWITCH_ONCE_ROUTE_FORBIDS', title)
            continue
          }
          const expected = comparable(await without.send(request, own), ...ignored)
          t.strictSame(comparable(switched, ...ignored), expected, title)
          t.strictSame([switched.headers['x-switched-user'], switched.cookies], [user, []])
        }
        t.strictSame(statuses.slice(5, 7), rights, `the guards judge ${user}`)
      }
      t.strictSame(await askWho(), who, "the caller's login and session are as they were")
      t.strictSame(await withPlugin.store.notes.findAll(), await without.store.notes.findAll())
      t.strictSame(withPlugin.warnings, [])
    })
  }

  t.test('a switch that is not permitted is refused', async (t) => {
    const { send, logIn } = await copyOf(t, buildApp, true)
    const refusals = [
      [{}, 'mary', 401, 'UNAUTHENTICATED'],
      [{ authorization: 'Bearer a.b.c' }, 'mary', 401, 'UNAUTHENTICATED'],
      [await logIn('mary'), 'root', 403, 'NOT_PERMITTED'],
      [await logIn('sam'), 'gone', 403, 'TARGET_DISABLED'],
      [await logIn('sam'), 'nobody', 403, 'TARGET_UNKNOWN']
    ]
    for (const [login, target, status, code] of refusals) {
      const { statusCode, headers } = await send(
        { url: '/health' },
        { ...login, 'x-switch-user-once': target }
      )
      t.strictSame([statusCode, headers['x-switch-user-error']], [status, `SWITCH_ONCE_${code}`])
    }
  })

  t.test('it starts with one command, and the commands that it prints work', async (t) => {
    const service = start(t, process.execPath, ['examples/start.js', name], { cwd: repository })
    await service.said(/Ctrl-C/)
    const { stdout } = await execute('sh', ['-c', service.output.stdout], {
      env: { no_proxy: '*' }
    })
    t.match(stdout, /A note of root's[^]*x-switched-user: mary[^]*A note of mary's/)
    t.ok(await service.said(/"event":"switch.granted".*"caller":"root","target":"mary"/))
  })
}
