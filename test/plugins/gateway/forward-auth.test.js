import t from 'tap'
import { createTestAuthority } from '../../../dist/plugins/testing.js'
import { startGateway } from '../../helpers/apps.js'
import { forwardedAs } from '../../helpers/certificates.js'
import { send } from '../../helpers/http.js'
import { as, issuer } from '../../helpers/people.js'

const AUTH = '/_switch-once/auth'
const routes = [
  { path: '/status', public: true },
  { path: '/orders/*', methods: ['GET', 'POST'], roles: ['ORDERS_READ'] }
]
const start = (t, flavour, options) =>
  startGateway(t, { routes, trustedProxies: ['127.0.0.1'], forwardAuth: { flavour }, ...options })
const codeOf = ({ status, headers }) =>
  `${status} ${headers['x-switch-user-error']?.replace('SWITCH_ONCE_', '')}`

const forwarded = (method, uri) => ({
  path: AUTH,
  headers: { 'x-forwarded-method': method, 'x-forwarded-uri': uri }
})
const questions = {
  nginx: (method, uri) => ({
    path: AUTH,
    headers: { 'x-original-method': method, 'x-original-uri': uri }
  }),
  caddy: forwarded,
  traefik: forwarded,
  envoy: (method, uri) => ({ path: AUTH + uri, method, headers: { 'content-length': 0 } })
}
const ask = (url, { path, ...question }, headers, tls) =>
  send(url, path, { ...question, ...tls, headers: { ...headers, ...question.headers } })

for (const [flavour, about] of Object.entries(questions)) {
  await t.test(flavour, async (t) => {
    const { url, audit } = await start(t, flavour)

    const granted = await ask(url, about('POST', '/orders/1?q=1'), {
      ...(await as('root', 'dtanner')),
      cookie: 'a=1',
      'content-type': 'application/json'
    })
    t.equal(granted.status, 200)
    t.has(granted.headers, {
      'x-auth-user': 'dtanner',
      'x-auth-roles': 'ORDERS_READ',
      'x-auth-actor': 'root',
      authorization: '',
      cookie: '',
      'x-switched-user': 'dtanner'
    })
    t.has(await audit(2), [
      { event: 'switch.granted', method: 'POST', path: '/orders/1' },
      { event: 'switch.finished', status: 200 }
    ])

    const anonymous = await ask(url, about('GET', '/status'), { cookie: 'a=1' })
    t.has(anonymous.headers, {
      'x-auth-user': '',
      'x-auth-roles': '',
      'x-auth-actor': '',
      authorization: '',
      cookie: 'a=1',
      'cache-control': 'no-store'
    })

    const dtanner = await as('dtanner')
    t.equal(codeOf(await ask(url, about('DELETE', '/orders/1'), dtanner)), '403 ACCESS_DENIED')
    t.equal(
      codeOf(await ask(url, about('POST', '/orders/1?_method=DELETE'), dtanner)),
      '403 ACCESS_DENIED'
    )
    t.equal(codeOf(await ask(url, about('GET', '/status/../orders'))), '400 BAD_PATH')
    for (const name of [
      'X_Auth_User',
      'x.auth.roles',
      'X-Auth-Email',
      'X_Switch_User_Once',
      'X-Switch-User_Reason',
      'X_Original_URL'
    ]) {
      t.equal(
        codeOf(await ask(url, about('GET', '/status'), { [name]: 'root' })),
        '400 BAD_HEADER',
        name
      )
    }

    for (const [other, otherAbout] of Object.entries(questions).filter(
      ([, candidate]) => candidate !== about
    )) {
      t.equal(
        codeOf(await ask(url, about('GET', '/orders'), otherAbout('GET', '/status').headers)),
        '401 UNAUTHENTICATED',
        `ignores ${other}'s headers`
      )
      t.equal(
        codeOf(await ask(url, otherAbout('GET', '/status'))),
        '400 BAD_REQUEST',
        `does not answer ${other}`
      )
    }
    const disguised = about('GET', '/status')
    t.equal(
      codeOf(await ask(url, { ...disguised, path: disguised.path.replace('auth', '%61uth') })),
      '400 BAD_REQUEST',
      'has one spelling'
    )

    const refusal = await ask(url, about('GET', '/orders'))
    t.equal(
      refusal.headers['x-switch-user-refusal'],
      flavour === 'nginx' ? refusal.text : undefined
    )
  })
}

t.test('a question that is incomplete or ambiguous', async (t) => {
  const { url } = await start(t, 'caddy')
  for (const [method, uri] of [
    ['', '/status'],
    ['get', '/status'],
    [['GET', 'DELETE'], '/status'],
    ['GET', ''],
    ['GET', ['/status?', '/orders']]
  ]) {
    t.equal(codeOf(await ask(url, forwarded(method, uri))), '400 BAD_REQUEST', `${method} ${uri}`)
  }
  t.equal(codeOf(await ask(url, forwarded('GET', 'http://example.test/status'))), '400 BAD_PATH')
})

t.test('only trustedProxies are answered, whatever X-Forwarded-For says', async (t) => {
  const { url, audit } = await start(t, 'caddy', { trustedProxies: ['192.0.2.1'] })
  const response = await ask(url, forwarded('GET', '/orders'), {
    ...(await as('root', 'dtanner')),
    'x-forwarded-for': '192.0.2.1'
  })
  t.same([codeOf(response), response.headers['x-auth-user']], ['403 ACCESS_DENIED', undefined])
  t.has(await audit(1), [{ event: 'switch.refused', path: AUTH, check: 'trustedProxies' }])
})

t.test('it is off unless configured', async (t) => {
  const { url } = await start(t, 'caddy', {
    forwardAuth: undefined,
    upstream: 'http://127.0.0.1:1'
  })
  t.equal(codeOf(await ask(url, forwarded('GET', '/status'))), '501 NOT_SUPPORTED')
})

t.test("grants' methods and paths apply to the described request", async (t) => {
  const impersonation = {
    grants: [
      {
        name: 'read',
        callers: { users: ['ci'] },
        targets: { groups: ['staff'] },
        methods: ['GET'],
        paths: ['/orders/1']
      }
    ]
  }
  const { url } = await start(t, 'caddy', { impersonation })
  const headers = await as('ci', 'dtanner')
  t.equal((await ask(url, forwarded('GET', '/orders/1'), headers)).status, 200)
  t.equal(codeOf(await ask(url, forwarded('POST', '/orders/1'), headers)), '403 NOT_PERMITTED')
  t.equal(codeOf(await ask(url, forwarded('GET', '/orders/2'), headers)), '403 NOT_PERMITTED')
})

t.test('allowCookies lets the cookies through a switch', async (t) => {
  const { url } = await start(t, 'caddy', { impersonation: { allowCookies: true } })
  t.equal(
    (
      await ask(url, forwarded('GET', '/orders'), {
        ...(await as('root', 'dtanner')),
        cookie: 'a=1'
      })
    ).headers.cookie,
    'a=1'
  )
})

t.test('a token in a cookie is kept from the service', async (t) => {
  const { url } = await start(t, 'caddy', {
    authenticate: { jwt: [issuer.jwt], jwtCookie: 'login' }
  })
  const { headers } = await ask(url, forwarded('GET', '/orders'), {
    cookie: `login=${await issuer.token('dtanner')}; a=1`
  })
  t.has(headers, { 'x-auth-user': 'dtanner', cookie: 'a=1' })
})

t.test("a proxy's own client certificate is never the caller", async (t) => {
  const { ca, client, server } = await createTestAuthority()
  const { url } = await start(t, 'caddy', {
    listen: { tls: { ...(await server()), clientCa: ca } },
    authenticate: { jwt: [issuer.jwt], certificate: { forwarded: { format: 'rfc9440', ca } } }
  })
  const proxy = { ca, ...(await client('root')) }
  t.equal(
    codeOf(await ask(url, forwarded('GET', '/orders'), { 'x-switch-user-once': 'dtanner' }, proxy)),
    '401 UNAUTHENTICATED'
  )
  t.equal(codeOf(await send(url, '/_switch-once/whoami', proxy)), '401 UNAUTHENTICATED')
  t.equal((await ask(url, forwarded('GET', '/status'), {}, proxy)).headers['x-auth-user'], '')
  const relayed = forwardedAs.rfc9440([(await client('dtanner')).cert])
  t.equal(
    (await ask(url, forwarded('GET', '/orders'), relayed, proxy)).headers['x-auth-user'],
    'dtanner'
  )
})

t.test("a delegated token is a switch, so the actor's own API key is refused", async (t) => {
  const { url, audit } = await start(t, 'caddy')
  const token = await issuer.token('dtanner', { act: { sub: 'root' } })
  const delegated = { authorization: `Bearer ${token}` }
  const question = forwarded('GET', '/orders/1')

  const refused = await ask(url, question, { ...delegated, 'x-api-key': 'own' })
  t.equal(codeOf(refused), '400 BAD_HEADER')
  t.equal(refused.headers['x-auth-user'], undefined)
  t.has((await audit(2))[1], { event: 'switch.finished', status: 400 })

  t.has(await ask(url, question, delegated), { status: 200, headers: { 'x-auth-actor': 'root' } })
  t.equal((await ask(url, question, { ...(await as('dtanner')), 'x-api-key': 'own' })).status, 200)
})
