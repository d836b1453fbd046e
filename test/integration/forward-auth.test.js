import { generateKeyPairSync } from 'node:crypto'
import { once } from 'node:events'
import { createServer } from 'node:http'
import jwt from 'jsonwebtoken'
import t from 'tap'
import { WebSocket, WebSocketServer } from 'ws'
import { startGateway } from '../helpers/apps.js'
import { fileWith } from '../helpers/files.js'
import { frontProxies } from '../helpers/front-proxies.js'
import { freePort, send, serve } from '../helpers/http.js'
import { as, issuer, users } from '../helpers/people.js'
import { switchOnce } from '../helpers/processes.js'

const routes = [
  { path: '/status', public: true },
  { path: '/orders/*', methods: ['GET', 'POST'], roles: ['ORDERS_READ'] },
  { path: '/tokens/*', impersonation: false },
  { path: '/me/*' }
]

function findUser(name) {
  if (name === 'unreachable') throw new Error('the directory is down')
  return users.find(({ username }) => username === name.toLowerCase())
}

/** Keeps what it is sent, and answers as a careless service would. */
async function startService(t) {
  const seen = []
  const server = createServer(async (request, response) => {
    const body = Buffer.concat(await request.toArray())
    seen.push({ method: request.method, url: request.url, headers: request.headers, body })
    if (request.url === '/me/crash') return request.socket.destroy()
    response
      .writeHead(Number(request.headers['x-status'] ?? 200), {
        'set-cookie': ['a=1', 'b=2'],
        'clear-site-data': '"cookies"',
        'cache-control': 'public, max-age=60',
        'cdn-cache-control': 'max-age=60',
        vary: 'Accept',
        'x-switched-user': 'invented'
      })
      .end('served')
  }).listen(0, '127.0.0.1')
  new WebSocketServer({ server }).on('connection', (socket, { headers }) =>
    socket.close(1000, `${headers['x-auth-user']} ${headers['x-auth-actor']}`)
  )
  await once(server, 'listening')
  t.teardown(() => server.close().closeAllConnections())
  return { url: `http://127.0.0.1:${server.address().port}`, seen }
}

const ours = (headers) =>
  Object.fromEntries(
    Object.entries(headers).filter(([name]) => /auth|switch|cookie|cert|-url$/.test(name))
  )

for (const [flavour, { skip, start }] of Object.entries(frontProxies)) {
  await t.test(`the shipped configuration for ${flavour}`, { skip }, async (t) => {
    const service = await startService(t)
    const gateway = await startGateway(t, {
      directory: { findUser },
      routes,
      trustedProxies: ['127.0.0.1'],
      forwardAuth: { flavour }
    })
    const url = await start(t, { gateway: gateway.url, service: service.url })
    const call = async (path, headers, options) => {
      service.seen.length = 0
      return Object.assign(await send(url, path, { headers, ...options }), {
        upstream: service.seen[0]
      })
    }
    const forged = {
      'X-Auth-User': 'root',
      'x-auth-roles': 'ADMIN',
      'X-AUTH-ACTOR': 'mary',
      'x-original-url': '/tokens',
      'x-rewrite-url': '/tokens',
      'x-request-id': 'mine'
    }

    await t.test('a switched request', async (t) => {
      const { status, headers, upstream } = await call('/orders/1?secret=1', {
        ...(await as('root', 'DTanner')),
        ...forged,
        cookie: 'session=root',
        'x-switch-user-reason': 'a test'
      })
      t.equal(status, 200)
      t.same(ours(upstream.headers), {
        'x-auth-user': 'dtanner',
        'x-auth-roles': 'ORDERS_READ',
        'x-auth-actor': 'root'
      })
      t.same(ours(headers), { 'x-switched-user': 'dtanner' })
      t.equal(headers['cache-control'], 'no-store')
      t.notOk(headers['cdn-cache-control'] ?? headers['clear-site-data'])
      t.same(headers.vary.split(', ').sort(), ['Accept', 'X-Switch-User-Once'])
      t.not(upstream.headers['x-request-id'], 'mine')
      const record = {
        caller: 'root',
        target: 'dtanner',
        method: 'GET',
        path: '/orders/1',
        reason: 'a test',
        requestId: upstream.headers['x-request-id']
      }
      t.has(await gateway.audit(2), [
        { event: 'switch.granted', ...record },
        { event: 'switch.finished', ...record }
      ])
    })

    await t.test('a request as oneself keeps its cookies and caching', async (t) => {
      const cookie = `session=${'x'.repeat(7000)}; theme={env.HOME}$host`
      const { headers, upstream } = await call('/orders', {
        ...(await as('dtanner')),
        ...forged,
        cookie
      })
      t.same(ours(upstream.headers), {
        'x-auth-user': 'dtanner',
        'x-auth-roles': 'ORDERS_READ',
        cookie
      })
      t.same(ours(headers), { 'set-cookie': ['a=1', 'b=2'] })
      t.equal(headers['cache-control'], 'public, max-age=60')
      t.same(headers.vary.split(', ').sort(), ['Accept', 'X-Switch-User-Once'])
    })

    await t.test(
      "nothing of a client's own identity headers is left where the gateway sets none",
      async (t) => {
        t.same(
          ours(
            (await call('/status', { ...forged, authorization: 'Bearer bad' })).upstream.headers
          ),
          {}
        )
        t.notOk(
          (await call('/me', { ...(await as('mary')), ...forged })).upstream.headers['x-auth-roles']
        )
      }
    )

    await t.test('other spellings are dropped or refused', async (t) => {
      for (const name of [
        'X_Auth_User',
        'X.Auth.User',
        'X-Auth_Actor',
        'X-Auth-Email',
        'X_Switch_User_Once'
      ]) {
        const { status, upstream } = await call('/status', { [name]: 'root' })
        if (status === 200) t.same(ours(upstream.headers), {}, name)
        else t.same([status, upstream], [400, undefined], name)
      }
    })

    await t.test('Connection cannot remove what the gateway set', async (t) => {
      for (const connection of ['X-Auth-Actor, X-Auth-User', 'upgrade, X-Auth-Actor']) {
        const { upstream } = await call('/orders', { ...(await as('root', 'dtanner')), connection })
        t.has(upstream.headers, { 'x-auth-user': 'dtanner', 'x-auth-actor': 'root' })
      }
    })

    await t.test('refusals keep their status, code, challenge and body', async (t) => {
      const table = [
        ['/orders', {}, 401, 'UNAUTHENTICATED', { 'www-authenticate': 'Bearer' }],
        [
          '/orders',
          { authorization: 'Bearer bad' },
          401,
          'UNAUTHENTICATED',
          { 'www-authenticate': 'Bearer error="invalid_token"' }
        ],
        ['/orders', await as('gone'), 401, 'CALLER_DISABLED', { 'www-authenticate': 'Bearer' }],
        ['/orders/a.html', await as('mary', 'dtanner'), 403, 'NOT_PERMITTED'],
        ['/orders', await as('root', 'nobody'), 403, 'TARGET_UNKNOWN'],
        ['/orders', await as('root', 'mary'), 403, 'ACCESS_DENIED', { 'x-switched-user': 'mary' }],
        [
          '/orders',
          { ...(await as('dtanner')), 'x-http-method-override': 'DELETE' },
          403,
          'ACCESS_DENIED'
        ],
        ['/tokens', await as('root', 'mary'), 403, 'ROUTE_FORBIDS'],
        ['/orders', await as('root', ''), 400, 'BAD_HEADER'],
        ['/orders', await as('root', ['mary', 'dtanner']), 400, 'BAD_HEADER'],
        ['/status/../orders', {}, 400, 'BAD_PATH'],
        ['/me/%2e%2e/orders', await as('mary'), 400, 'BAD_PATH'],
        ['/orders', await as('root', 'unreachable'), 503, 'UNAVAILABLE']
      ]
      for (const [path, sent, statusCode, name, more] of table) {
        const { status, headers, text, upstream } = await call(path, sent)
        const code = `SWITCH_ONCE_${name}`
        t.same(
          [status, ours(headers), upstream],
          [statusCode, { 'x-switch-user-error': code, ...more }, undefined],
          `${name} at ${path}`
        )
        t.match(headers, {
          'cache-control': 'no-store',
          vary: 'X-Switch-User-Once',
          'content-type': 'application/json'
        })
        t.match(JSON.parse(text), { statusCode, code, error: String, message: /\.$/ })
      }
    })

    await t.test("the service's own failures are relayed, and name the target", async (t) => {
      for (const status of [401, 403, 500]) {
        const response = await call('/orders', {
          ...(await as('root', 'dtanner')),
          'x-status': status
        })
        t.same(
          [response.status, response.text, ours(response.headers)],
          [status, 'served', { 'x-switched-user': 'dtanner' }]
        )
      }
      const { status, headers } = await call('/me/crash', await as('root', 'mary'))
      t.same([status, headers['x-switched-user']], [502, 'mary'])
    })

    await t.test('a client cannot describe its request as another', async (t) => {
      const lies = {
        'x-original-uri': '/status',
        'x-forwarded-uri': '/status',
        'x-original-method': 'GET',
        'x-forwarded-method': 'GET'
      }
      t.equal((await call('/orders', lies)).status, 401)
      t.equal(
        (await call('/orders', { ...(await as('dtanner')), ...lies }, { method: 'DELETE' })).status,
        403
      )
      t.equal((await call('/_switch-once/auth', lies)).status, 404)
      for (const path of [
        'auth?a',
        '%61uth',
        'auth/',
        'auth/status',
        'auth#a',
        'auth;a',
        'auth/../whoami',
        'x/../auth'
      ]) {
        const { status, headers } = await call(`/_switch-once/${path}`, {
          ...(await as('dtanner')),
          ...lies
        })
        t.ok(status >= 400 && headers['x-auth-user'] === undefined, path)
      }
    })

    await t.test(
      "a client's question is taken out of what is relayed to the endpoints",
      async (t) => {
        const header = flavour === 'nginx' ? 'x-original-uri' : 'x-forwarded-uri'
        await send(
          await start(t, { gateway: service.url, service: service.url }),
          '/_switch-once/whoami',
          { headers: { [header]: '/status' } }
        )
        t.same(
          [service.seen.at(-1).url, service.seen.at(-1).headers[header]],
          ['/_switch-once/whoami', undefined]
        )
      }
    )

    await t.test('the service gets the path and body that were sent', async (t) => {
      const body = Buffer.alloc(200_000, 0xe9)
      const path = '/orders/a%20b/%7e%7Buri%7D?x=%2F&y={uri}'
      const { upstream } = await call(
        path,
        { ...(await as('root', 'dtanner')), 'content-type': 'application/json' },
        { method: 'POST', body }
      )
      t.same([upstream.method, upstream.url, upstream.body.equals(body)], ['POST', path, true])
    })

    await t.test('a WebSocket is decided at the upgrade', async (t) => {
      const socket = new WebSocket(`${url}/orders`, { headers: await as('root', 'dtanner') })
      t.equal(String((await once(socket, 'close'))[1]), 'dtanner root')
      await t.rejects(once(new WebSocket(`${url}/orders`), 'open'), /401/)
    })

    await t.test(
      'no other upgrade reaches the service: a tunnel of h2c would carry requests ' +
        'that nobody decides',
      async (t) => {
        const plain = await serve(t, ({ headers }, response) =>
          response.end(headers.upgrade ?? 'none')
        )
        const front = await start(t, { gateway: gateway.url, service: plain })
        for (const upgrade of [
          'h2c',
          'h2c, websocket',
          ['h2c', 'websocket'],
          ['websocket', 'h2c']
        ]) {
          t.match(
            (await send(front, '/status', { headers: { connection: 'upgrade', upgrade } })).text,
            /^(none|websocket)$/,
            String(upgrade)
          )
        }
      }
    )

    await t.test('whoami, can-i and matrix work at its address', async (t) => {
      const run = async (...args) =>
        switchOnce([...args, '--url', url], {
          env: { SWITCH_ONCE_TOKEN: await issuer.token('root') }
        })
      const access = fileWith(
        'access.yaml',
        JSON.stringify({
          users: ['dtanner', 'mary'],
          requests: [
            { request: 'GET /orders', allow: ['dtanner'] },
            { request: 'POST /orders', allow: ['dtanner'] }
          ]
        })
      )
      t.has((await call('/_switch-once/whoami', await as('root', 'mary'))).json, {
        user: { username: 'mary' },
        switched: true
      })
      t.match(await run('can-i', 'GET', '/orders', '--as', 'mary'), {
        code: 1,
        stdout: /ORDERS_READ/
      })
      t.has(await run('matrix', access), { code: 0 })
    })

    await t.test('with an assertion, and browser mode', async (t) => {
      const { publicKey, privateKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' })
      const assertion = {
        key: privateKey.export({ type: 'pkcs8', format: 'pem' }),
        issuer: 'https://gateway.test',
        audience: 'orders'
      }
      const impersonation = { browser: { secret: 's'.repeat(32) } }
      const signing = await startGateway(t, {
        assertion,
        impersonation,
        trustedProxies: ['127.0.0.1'],
        forwardAuth: { flavour }
      })
      const front = await start(t, { gateway: signing.url, service: service.url })
      const root = await as('root')

      const started = await send(front, '/_switch-once/impersonation', {
        method: 'POST',
        headers: { ...root, origin: front, 'content-type': 'application/json' },
        body: JSON.stringify({ user: 'dtanner' })
      })
      const [cookie] = started.headers['set-cookie'][0].split(';')
      const { headers } = await send(front, '/orders', { headers: { ...root, cookie } })
      t.same(ours(headers), { 'x-switched-user': 'dtanner' })
      t.match(headers.vary, 'X-Switch-User-Once, Cookie')
      t.has(
        jwt.verify(service.seen.at(-1).headers.authorization.slice('Bearer '.length), publicKey),
        { sub: 'dtanner', act: { sub: 'root' } }
      )

      const altered = await send(front, '/orders', { headers: { ...root, cookie: `${cookie}x` } })
      t.ok(altered.status >= 400)
      t.match(
        altered.headers['set-cookie'],
        [/^switch-once=; Max-Age=0/],
        'a dead cookie is cleared'
      )
    })

    await t.test('with the gateway down, nothing gets through', async (t) => {
      const alone = await start(t, {
        gateway: `http://127.0.0.1:${await freePort()}`,
        service: service.url
      })
      service.seen.length = 0
      t.equal((await send(alone, '/status')).status, flavour === 'nginx' ? 503 : 502)
      t.same(service.seen, [])
    })
  })
}
