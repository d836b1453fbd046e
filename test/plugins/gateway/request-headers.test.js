import t from 'tap'
import { createTestAuthority } from '../../../dist/plugins/testing.js'
import { startProxy } from '../../helpers/gateway.js'
import { send } from '../../helpers/http.js'
import { as, issuer, users } from '../../helpers/people.js'

const switched = await as('root', 'dtanner')
const forged = (names) => Object.fromEntries(names.split(' ').map((name) => [name, 'forged']))

t.test('the upstream is told the effective user, and the actor', async (t) => {
  const directory = { users: [...users, { username: 'Zoë, 100%', roles: ['A,B', 'C'] }] }
  const { url, seen } = await startProxy(t, { directory, routes: [{ path: '/*', public: true }] })
  const identity = async (headers) => {
    await send(url, '/', { headers })
    return ['x-auth-user', 'x-auth-roles', 'x-auth-actor', 'authorization'].map(
      (name) => seen.at(-1).headers[name]
    )
  }
  t.strictSame(await identity(switched), ['dtanner', 'ORDERS_READ', 'root', undefined])
  t.strictSame(await identity(await as('dtanner')), [
    'dtanner',
    'ORDERS_READ',
    undefined,
    undefined
  ])
  t.strictSame(await identity(await as('ci', encodeURIComponent('zoë, 100%'))), [
    'Zo%C3%AB%2C 100%25',
    'A%2CB,C',
    'ci',
    undefined
  ])
  t.strictSame(await identity({ authorization: 'Bearer bad', 'x-auth-user': 'root' }), [
    undefined,
    undefined,
    undefined,
    undefined
  ])
  const named = { ...switched, connection: 'X-Auth-User, x-auth-roles, x-auth-actor' }
  t.strictSame(
    await identity(named),
    ['dtanner', 'ORDERS_READ', 'root', undefined],
    'naming ours in Connection does not remove them'
  )
})

t.test(
  "what is not the client's to say is removed, in any spelling, and the rest is kept",
  async (t) => {
    const { url, upstream, seen } = await startProxy(t)
    const removed = forged(
      'X-Auth-User X_Auth_Roles x.auth.actor X-AUTH-Email X_Switch_User_Once ' +
        'X-Switch-User-Reason X-Switched-User X-Original-URL X_Original_URL X-Rewrite-URL ' +
        'X-Original-URI X-Forwarded-Uri Forwarded X-Forwarded-For X_Forwarded_For ' +
        'X-Forwarded-Host X-Forwarded-Proto X-Forwarded-Prefix X-Real-IP X-Request-Id ' +
        'Client-Cert X-Forwarded-Client-Cert Proxy Proxy-Authorization Keep-Alive TE ' +
        'Transfer_Encoding X-Hop'
    )
    await send(url, '/', {
      headers: {
        ...switched,
        ...removed,
        connection: 'x-hop',
        'X-Custom': ['caf\xe9', 'two'],
        X_Under: ''
      }
    })
    t.notMatch(seen[0].rawHeaders.join('\n'), /forged|Bearer|switch/i)
    t.match(seen[0].rawHeaders.join('|'), '|X-Custom|caf\xe9|X-Custom|two|X_Under||')
    t.equal(seen[0].headers.host, new URL(upstream).host)
    t.has(seen[0].headers, {
      'x-forwarded-for': '127.0.0.1',
      'x-forwarded-proto': 'http',
      'x-forwarded-host': new URL(url).host
    })
  }
)

t.test('a header behind thousands of others is still seen', async (t) => {
  const { url } = await startProxy(t, { routes: [{ path: '/*', methods: ['GET'] }] })
  t.equal(
    (
      await send(url, '/', {
        headers: { ...switched, a: Array(2100).fill(''), 'x-http-method-override': 'DELETE' }
      })
    ).status,
    403
  )
})

t.test('cookies', async (t) => {
  const authenticate = { jwt: [issuer.jwt], jwtCookie: 'login' }
  const cookie = `a=1; login=${await issuer.token('root')}; b=2`
  const cookiesSeen = async (impersonation, headers) => {
    const { url, seen } = await startProxy(t, { authenticate, impersonation })
    await send(url, '/', { headers })
    return seen[0].headers.cookie
  }
  t.equal(await cookiesSeen({}, { cookie }), 'a=1; b=2')
  t.equal(await cookiesSeen({}, { cookie: `login=${await issuer.token('root')}` }), undefined)
  t.equal(await cookiesSeen({}, { cookie, 'x-switch-user-once': 'mary' }), undefined)
  t.equal(
    await cookiesSeen({ allowCookies: true }, { cookie, 'x-switch-user-once': 'mary' }),
    'a=1; b=2'
  )
  const { state } = (
    await startProxy(t, { impersonation: { browser: { secret: 's'.repeat(32) } } })
  ).app.scope
  t.equal(
    state.headerRules.cookieFor(
      `${state.engine.impersonation.browser.set({}, false).split(';')[0]}; a=1`
    ),
    'a=1'
  )
})

t.test(
  'who the client is, and the request id, are believed only from trustedProxies',
  async (t) => {
    const claims = {
      'x-forwarded-for': '198.51.100.9, 203.0.113.7, 192.0.2.5',
      'x-forwarded-proto': 'https',
      'x-forwarded-host': 'api.test',
      'x-request-id': 'edge-1'
    }
    const stranger = await startProxy(t, { trustedProxies: ['192.0.2.0/24'] })
    await send(stranger.url, '/', { headers: { ...switched, ...claims } })
    const [record] = await stranger.audit(1)
    t.match(record, { ip: '127.0.0.1', requestId: /^[\da-f-]{36}$/ })
    t.has(stranger.seen[0].headers, {
      'x-request-id': record.requestId,
      'x-forwarded-for': '127.0.0.1',
      'x-forwarded-proto': 'http'
    })

    const certificate = {
      forwarded: { format: 'nginx', ca: (await createTestAuthority()).ca, header: 'X-Own-Cert' }
    }
    const { url, seen, audit } = await startProxy(t, {
      trustedProxies: ['127.0.0.1', '192.0.2.0/24'],
      authenticate: { jwt: [issuer.jwt], certificate }
    })
    await send(url, '/', {
      headers: {
        ...switched,
        ...claims,
        'x-real-ip': '203.0.113.7',
        ...forged('X_Real_IP X-Own-Cert X-Forwarded-Uri')
      }
    })
    t.match((await audit(1))[0], { ip: '203.0.113.7', requestId: 'edge-1' })
    t.has(seen[0].headers, {
      ...claims,
      'x-forwarded-for': '203.0.113.7',
      'x-real-ip': '203.0.113.7'
    })
    t.notMatch(seen[0].rawHeaders.join(), /forged/)

    const spellings = {
      '203.0.113.7:4711': '203.0.113.7',
      '[2001:db8::1]:80': '2001:db8::1',
      '::ffff:203.0.113.7': '203.0.113.7',
      '203.0.113.7, unknown': '127.0.0.1'
    }
    for (const [given, ip] of Object.entries(spellings)) {
      await send(url, '/', {
        headers: { ...switched, 'x-forwarded-for': given, 'x-request-id': 'a "quoted" id' }
      })
      t.equal(seen.at(-1).headers['x-forwarded-for'], ip)
      t.match(seen.at(-1).headers['x-request-id'], /^[\da-f-]{36}$/)
    }
  }
)
