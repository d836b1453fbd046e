import t from 'tap'
import { buildService } from '../helpers/apps.js'
import { send } from '../helpers/http.js'
import { connectHttp2, sendHttp2 } from '../helpers/http2.js'
import { as, users } from '../helpers/people.js'

const reason = (text) => ({ 'x-switch-user-reason': text })

const table = [
  ['no credential', '/me', {}, 401, 'UNAUTHENTICATED'],
  [
    'a header with no credential, on a public route',
    '/status',
    { 'x-switch-user-once': 'mary' },
    401,
    'UNAUTHENTICATED'
  ],
  ['a bad token', '/me', { authorization: 'Bearer nonsense' }, 401, 'UNAUTHENTICATED'],
  ['an empty token', '/me', { authorization: 'Bearer' }, 401, 'UNAUTHENTICATED'],
  ['another scheme', '/me', { authorization: 'Basic cm9vdDp4' }, 401, 'UNAUTHENTICATED'],
  ['an unknown caller', '/me', await as('nobody'), 401, 'UNAUTHENTICATED'],
  ['a caller in another letter case', '/me', await as('Root', 'mary'), 401, 'UNAUTHENTICATED'],
  ['a disabled caller', '/me', await as('gone'), 401, 'CALLER_DISABLED'],
  ['a disabled caller who switches', '/me', await as('gone', 'mary'), 401, 'CALLER_DISABLED'],
  ['a disabled caller on a public route', '/status', await as('gone'), 401, 'CALLER_DISABLED'],
  ['an empty header', '/me', await as('root', ''), 400, 'BAD_HEADER'],
  ['an empty header on a public route', '/status', await as('root', ''), 400, 'BAD_HEADER'],
  ['a repeated header', '/me', await as('root', ['mary', 'mary']), 400, 'BAD_HEADER'],
  ['a raw comma', '/me', await as('root', 'mary,dtanner'), 400, 'BAD_HEADER'],
  ['257 bytes', '/me', await as('root', 'a'.repeat(257)), 400, 'BAD_HEADER'],
  ['258 bytes of escapes', '/me', await as('root', '%61'.repeat(86)), 400, 'BAD_HEADER'],
  ['256 bytes', '/me', await as('root', 'a'.repeat(256)), 403, 'TARGET_UNKNOWN'],
  ['a bad escape', '/me', await as('root', '100%'), 400, 'BAD_HEADER'],
  ['an escape that is not UTF-8', '/me', await as('root', '%E9'), 400, 'BAD_HEADER'],
  ['an escaped control character', '/me', await as('root', 'ma%0Ary'), 400, 'BAD_HEADER'],
  ['a raw control character', '/me', await as('root', 'ma\try'), 400, 'BAD_HEADER'],
  [
    'a long reason',
    '/me',
    { ...(await as('root', 'mary')), ...reason('r'.repeat(513)) },
    400,
    'BAD_HEADER'
  ],
  ['no role', '/me', await as('mary', 'dtanner'), 403, 'NOT_PERMITTED'],
  ['no role, on a public route', '/status', await as('mary', 'dtanner'), 403, 'NOT_PERMITTED'],
  ['no role, to oneself', '/me', await as('mary', 'mary'), 403, 'NOT_PERMITTED'],
  [
    'a second switch',
    '/me',
    await as('ci', 'mary', { act: { sub: 'root' } }),
    403,
    'NOT_PERMITTED'
  ],
  ['an unknown target', '/me', await as('root', 'nobody'), 403, 'TARGET_UNKNOWN'],
  ['a target escaped twice', '/me', await as('root', '%256Dary'), 403, 'TARGET_UNKNOWN'],
  ['a target named like a prototype', '/me', await as('root', '__proto__'), 403, 'TARGET_UNKNOWN'],
  ['a disabled target', '/me', await as('root', 'gone'), 403, 'TARGET_DISABLED'],
  ['a route that forbids it', '/tokens', await as('root', 'mary'), 403, 'ROUTE_FORBIDS'],
  [
    'a token with act, on a route that forbids it',
    '/tokens',
    await as('mary', undefined, { act: { sub: 'root' } }),
    403,
    'ROUTE_FORBIDS'
  ],
  ["a caller without the route's role", '/orders', await as('root'), 403, 'ACCESS_DENIED'],
  [
    "a target without the route's role",
    '/orders',
    await as('root', 'mary'),
    403,
    'ACCESS_DENIED',
    'mary'
  ]
]

const transports = {
  'HTTP/1.1': async ({ listen }) => send.bind(null, await listen()),
  'HTTP/2': async ({ listen }, t) => sendHttp2.bind(null, connectHttp2(t, await listen())),
  inject:
    ({ app }) =>
    async (url, { headers }) => {
      const response = await app.inject({ url, headers })
      return { status: response.statusCode, headers: response.headers, json: response.json() }
    }
}

for (const [transport, connect] of Object.entries(transports)) {
  t.test(`the refusal table over ${transport}`, async (t) => {
    const service = await buildService(t, {}, { http2: transport === 'HTTP/2' })
    const request = await connect(service, t)
    for (const [name, path, headers, status, suffix, switchedTo] of table) {
      const response = await request(path, { headers })
      const code = `SWITCH_ONCE_${suffix}`
      t.strictSame(
        {
          status: response.status,
          keys: Object.keys(response.json),
          code: response.json.code,
          header: response.headers['x-switch-user-error'],
          switchedTo: response.headers['x-switched-user'],
          vary: response.headers.vary,
          challenged: /^Bearer/.test(response.headers['www-authenticate'])
        },
        {
          status,
          keys: ['statusCode', 'code', 'error', 'message'],
          code,
          header: code,
          switchedTo,
          vary: 'X-Switch-User-Once',
          challenged: status === 401
        },
        name
      )
    }
    const granted = await request('/orders', {
      headers: { ...(await as('root', 'DTanner')), ...reason('r'.repeat(512)) }
    })
    t.strictSame(
      [granted.status, granted.json, granted.headers['x-switched-user']],
      [200, { user: 'dtanner' }, 'dtanner']
    )
  })
}

t.test(
  'a caller without the role causes no target look-up, and gets the same bytes for every target',
  async (t) => {
    const looked = []
    const findUser = (name) => {
      looked.push(name)
      return users.find(({ username }) => username === name)
    }
    const { app } = await buildService(t, { directory: { findUser } })
    const answers = new Set()
    for (const target of ['dtanner', 'gone', 'nobody', 'root']) {
      const { statusCode, body, headers } = await app.inject({
        url: '/me',
        headers: await as('mary', target)
      })
      answers.add(JSON.stringify([statusCode, body, { ...headers, date: null }]))
    }
    t.equal(answers.size, 1)
    t.strictSame([...new Set(looked)], ['mary'])
  }
)

t.test('two Authorization headers are refused', async (t) => {
  const { listen } = await buildService(t)
  const authorization = [(await as('root')).authorization, (await as('mary')).authorization]
  t.match(await send(await listen(), '/me', { headers: { authorization } }), {
    status: 401,
    text: /sent twice/
  })
})

t.test('a public route needs no good credential, but uses one', async (t) => {
  const { app } = await buildService(t)
  for (const [headers, user] of [
    [{}, null],
    [{ authorization: 'Bearer x' }, null],
    [await as('nobody'), null],
    [await as('mary'), 'mary'],
    [await as('ci', 'mary'), 'mary']
  ]) {
    t.strictSame((await app.inject({ url: '/status', headers })).json(), { user })
  }
})

t.test(
  "refusals go through the host's error handler, which cannot leak the check that failed",
  async (t) => {
    const { app } = await buildService(t)
    await app.register(async (scope) => {
      scope.setErrorHandler((error, request, reply) =>
        reply.code(error.statusCode).send({ ours: { ...error } })
      )
      scope.get('/own', async () => 'never')
    })
    const response = await app.inject({ url: '/own', headers: await as('mary', 'root') })
    t.strictSame(response.json(), { ours: { code: 'SWITCH_ONCE_NOT_PERMITTED', statusCode: 403 } })
    t.equal(response.headers['x-switch-user-error'], 'SWITCH_ONCE_NOT_PERMITTED')
  }
)

t.test(
  'a directory that fails is a 503 that names no address, on a public route too',
  async (t) => {
    const { app } = await buildService(t, {
      directory: {
        findUser() {
          throw new Error('connect db.internal:5432')
        }
      }
    })
    for (const url of ['/me', '/status']) {
      const response = await app.inject({ url, headers: await as('root') })
      t.match(response.json(), { statusCode: 503, code: 'SWITCH_ONCE_UNAVAILABLE' })
      t.notMatch(response.body, /internal/)
    }
  }
)
