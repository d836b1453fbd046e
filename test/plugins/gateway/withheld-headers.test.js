import t from 'tap'
import { startProxy } from '../../helpers/gateway.js'
import { send } from '../../helpers/http.js'
import { as, issuer } from '../../helpers/people.js'

const mary = await as('mary')
const switched = await as('root', 'dtanner')
const trustedProxies = ['127.0.0.1']

const IDENTITY = (
  'Remote-User Remote-Groups Remote-Email X-Remote-User X-Remote-Extra-Scopes X-WEBAUTH-USER ' +
  'X-Forwarded-User X-Forwarded-Email X-Forwarded-Access-Token X-Forwarded-Preferred-Username ' +
  'X-Amzn-Oidc-Data X-Amzn-Oidc-Accesstoken X-MS-CLIENT-PRINCIPAL X-MS-TOKEN-AAD-ID-TOKEN ' +
  'X-Goog-IAP-JWT-Assertion X-Goog-Authenticated-User-Email Cf-Access-Jwt-Assertion X-User ' +
  'X-authentik-username X-Pomerium-Claim-Email Tailscale-User-Login X-Consumer-Username ' +
  'Impersonate-User OIDC-Claim-sub X-SSL-Client-S-DN X-Grafana-User X-Role X-Identity-Status ' +
  'X-Sandstorm-User-Id X-Sandstorm-Permissions Sf-Context-Current-User-Token'
).split(' ')

/** Returns a function that sends these headers, and gives the names of those that arrived. */
async function arrivals(t, options) {
  const { url, seen } = await startProxy(t, options)
  return async (headers, names) => {
    const marked = Object.fromEntries(names.map((name) => [name, 'marked']))
    await send(url, '/', { headers: { ...headers, ...marked } })
    return seen.pop().rawHeaders.filter((_name, index, all) => all[index + 1] === 'marked')
  }
}

const respelt = (names) =>
  names.flatMap((name) => [name.replaceAll('-', '_'), name.replace('-', '.')])

t.test("a client's identity headers are removed, in any spelling", async (t) => {
  for (const options of [{}, { unswitched: 'pass' }]) {
    const arrived = await arrivals(t, options)
    for (const headers of [mary, switched]) {
      t.strictSame(await arrived(headers, [...IDENTITY, ...respelt(IDENTITY)]), [])
    }
  }
  const ordinary = ['X-User-Agent', 'User-Agent', 'X-Requested-With', 'X-CSRFToken', 'X-Tenant']
  t.strictSame(await (await arrivals(t))(switched, ordinary), ordinary)
})

t.test("a sign-in proxy's are kept, but not on a switched request", async (t) => {
  const arrived = await arrivals(t, { trustedProxies })
  t.strictSame(await arrived(mary, [...IDENTITY, ...respelt(IDENTITY)]), IDENTITY)
  t.strictSame(await arrived(switched, [...IDENTITY, 'X-Forwarded-Port']), ['X-Forwarded-Port'])
  const delegated = await as('dtanner', undefined, { act: { sub: 'root' } })
  t.strictSame(await arrived(delegated, IDENTITY), [])
  const forwardAuth = { flavour: 'traefik' }
  t.strictSame(await (await arrivals(t, { trustedProxies, forwardAuth }))(mary, IDENTITY), [])
})

t.test("an application's own credential is removed from a switched request", async (t) => {
  const arrived = await arrivals(t)
  const names = ['X-Api-Key', 'PRIVATE_TOKEN', 'X-ZUMO-AUTH']
  t.strictSame(await arrived(mary, names), names)
  t.strictSame(await arrived(switched, names), [])
})

t.test('stripHeaders adds names, whoever sends them', async (t) => {
  const arrived = await arrivals(t, {
    trustedProxies,
    stripHeaders: ['X_Corp_User', 'X-Badge-*', 'Remote-User']
  })
  const names = ['X-Corp-User', 'x.corp.user', 'X_Badge_Id', 'Remote-User', 'X-Corp-Users']
  t.strictSame(await arrived(mary, names), ['X-Corp-Users'])
})

t.test("passHeaders exempts names as they are spelt, and never the gateway's own", async (t) => {
  const arrived = await arrivals(t, {
    passHeaders: ['X-Auth-*', 'x-api-key', 'Remote-*', 'Cf-*', 'X-Switch*'],
    upstreamHeaders: { 'Remote-User': '/attributes/none' },
    authenticate: { jwt: [issuer.jwt], jwtHeader: 'Cf-Token' }
  })
  const passed = ['X-Auth-Token', 'X-Api-Key', 'Remote-Name']
  const others = ['X_Api_Key', 'X-Auth-User', 'X-Auth-Actor', 'Remote-User', 'Cf_Token']
  t.strictSame(await arrived(switched, [...passed, ...others, 'X-Switched-User']), passed)
})

t.test('a name that would have no effect stops start-up', async (t) => {
  const upstreamHeaders = { 'X-Tenant': '/attributes/tenant' }
  for (const name of ['X-Auth-User', 'x_auth_roles', 'Authorization', 'X_Tenant', 'Connection']) {
    await t.rejects(startProxy(t, { upstreamHeaders, passHeaders: [name] }), /passHeaders\[0\]: is/)
  }
  await t.rejects(startProxy(t, { stripHeaders: ['Cookie'] }), /stripHeaders\[0\]: is a header/)
  await t.rejects(startProxy(t, { stripHeaders: ['A'], passHeaders: ['a'] }), /in stripHeaders too/)
  for (const name of ['*', 'X-*-User', 'Remote User']) {
    await t.rejects(startProxy(t, { passHeaders: [name] }), /expected a header name/)
  }
})

t.test('jwtHeader is not passed on', async (t) => {
  const authenticate = { jwt: [issuer.jwt], jwtHeader: 'X-Edge-Login' }
  const token = await issuer.token('root')
  for (const unswitched of ['guard', 'pass']) {
    const { url, seen } = await startProxy(t, { authenticate, trustedProxies, unswitched })
    const headers = { 'x-edge-login': token, x_edge_login: token }
    await send(url, '/', { headers })
    await send(url, '/', { headers: { ...headers, 'x-switch-user-once': 'mary' } })
    t.equal(seen[1].headers['x-auth-user'], 'mary')
    t.notOk(JSON.stringify(seen).includes(token))
  }
})

t.test('unswitched: pass', async (t) => {
  const { url, seen } = await startProxy(t, {
    unswitched: 'pass',
    authenticate: { jwt: [issuer.jwt], jwtCookie: 'login' },
    upstreamHeaders: { 'X-Login': '/username' },
    routes: [{ path: '/orders', roles: ['ORDERS_READ'] }, { path: '/open' }]
  })
  async function received(path, headers) {
    const { status } = await send(url, path, { headers })
    if (status !== 200) return status
    const sent = seen.pop().headers
    return [sent.authorization, sent.cookie, sent['x-auth-user'], sent['x-login']]
  }
  const own = { authorization: 'Basic b3du', cookie: 'login=own; a=1' }
  const forged = { 'x-auth-user': 'root', x_login: 'root', 'x-login': 'root' }
  const none = [undefined, undefined]
  t.strictSame(await received('/open', { ...own, ...forged }), [...Object.values(own), ...none])
  t.strictSame(await received('/open', mary), [mary.authorization, undefined, ...none])
  t.strictSame(await received('/open', { ...switched, cookie: 'a=1' }), [
    ...none,
    'dtanner',
    'dtanner'
  ])
  t.equal(await received('/orders', own), 401)
  t.equal(await received('/orders', mary), 403)
  const dtanner = await as('dtanner')
  t.strictSame(await received('/orders', dtanner), [dtanner.authorization, undefined, ...none])
  t.ok([401, 403].includes(await received('/unlisted', own)))
  t.equal(await received('/_switch-once/whoami', {}), 401)
})

t.test('passCookies go both ways on a switched request, and no others', async (t) => {
  const impersonation = { passCookies: ['csrftoken'] }
  const { url, seen } = await startProxy(t, { impersonation }, (_request, response) =>
    response.setHeader('set-cookie', ['sessionid=theirs', 'csrftoken=new; Path=/']).end()
  )
  const cookie = 'sessionid=mine; csrftoken=old'
  const response = await send(url, '/', { headers: { ...switched, cookie } })
  t.equal(seen[0].headers.cookie, 'csrftoken=old')
  t.strictSame(response.headers['set-cookie'], ['csrftoken=new; Path=/'])

  const setsCookies = async (headers) => 'set-cookie' in (await send(url, '/', { headers })).headers
  t.notOk(await setsCookies({ ...switched, 'sec-fetch-dest': 'script' }))
  t.notOk(await setsCookies({ ...switched, accept: 'image/avif,*/*' }))
  t.ok(await setsCookies({ ...switched, 'sec-fetch-dest': 'empty' }))
  t.ok(await setsCookies({ ...mary, 'sec-fetch-dest': 'image' }))
})
