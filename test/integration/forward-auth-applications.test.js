import { once } from 'node:events'
import t from 'tap'
import { WebSocket } from 'ws'
import { startGateway } from '../helpers/apps.js'
import { frontProxies } from '../helpers/front-proxies.js'
import { recordingUpstream } from '../helpers/gateway.js'
import { send } from '../helpers/http.js'
import { as, issuer, users } from '../helpers/people.js'

const RELEASED = 'test/integration/released-proxies'
const andre = {
  username: 'andré',
  groups: ['a', 'b'],
  attributes: { tenant: 'north', mail: 'a@example.test' }
}

function respond(_request, response) {
  const cookies = ['sessionid=target; csrftoken=1', 'csrftoken=new; Path=/; SameSite=Lax']
  response.writeHead(200, { 'set-cookie': cookies, 'x-switched-alias': 'invented' }).end()
}

/** Follows the comments in the shipped files that say how to pass one cookie. */
const withPassCookies = (config) =>
  config
    .replace(/# (.*) # for impersonation.passCookies/g, '$1')
    .replace(/.*# remove with .* or passCookies/, '')

/** Follows the comments that say how to add a header to `upstreamHeaders`. */
const withTenant = (config) =>
  config.replace(/^[^#\n]*remote[-_]user.*\n/gim, (line) =>
    line.concat(line.replaceAll('Remote-User', 'X-Tenant').replaceAll('remote_user', 'x_tenant'))
  )

for (const [flavour, { skip, start }] of Object.entries(frontProxies)) {
  async function startBehind(t, { forwardAuth, ...options }, file) {
    const { upstream, seen } = await recordingUpstream(t, respond)
    const gateway = await startGateway(t, {
      directory: { users: [...users, andre], aliases: ['/attributes/mail'] },
      trustedProxies: ['127.0.0.1'],
      forwardAuth: { flavour, ...forwardAuth },
      ...options
    })
    const url = await start(t, { gateway: gateway.url, service: upstream, ...file })
    async function call(headers, path = '/me') {
      seen.length = 0
      return Object.assign(await send(url, path, { headers }), { sent: seen[0]?.headers })
    }
    return { url, call, warnings: gateway.app.scope.state.warnings }
  }

  await t.test(`applications behind ${flavour}`, { skip }, async (t) => {
    const mary = await as('mary')
    const switched = await as('root', 'mary')

    for (const folder of ['config/proxies', RELEASED]) {
      await t.test(`with ${folder}`, async (t) => {
        const grants = [{ name: 'read', methods: ['GET'] }]
        const { url, call } = await startBehind(t, { impersonation: { grants } }, { folder })
        t.has(await call(mary), { status: 200, sent: { 'x-auth-user': 'mary' } })
        t.has(await call(switched), {
          headers: { 'x-switched-user': 'mary' },
          sent: { 'x-auth-user': 'mary', 'x-auth-actor': 'root' }
        })
        const names = [
          'Remote-User',
          'Remote_User',
          'Remote-Groups',
          'X-Forwarded-User',
          'X-WEBAUTH-USER',
          'X-Forwarded-Client-Cert',
          'Cf-Access-Jwt-Assertion'
        ]
        for (const name of names) {
          for (const headers of [mary, switched]) {
            const { status, sent = {} } = await call({ ...headers, [name]: 'forged' })
            t.ok([200, 400].includes(status) && !Object.values(sent).includes('forged'), name)
          }
        }
        t.has(await call({ ...mary, 'x-api-key': 'own' }), { sent: { 'x-api-key': 'own' } })
        t.equal((await call({ ...switched, 'x-api-key': 'own' })).status, 400)
        await t.rejects(once(new WebSocket(url, { headers: switched }), 'open'), /403/)
      })
    }

    await t.test('an upgrade is seen without any Sec-WebSocket header', async (t) => {
      const { call } = await startBehind(t, {
        impersonation: { grants: [{ name: 'read', methods: ['GET'] }] }
      })
      t.equal(
        (await call({ ...switched, connection: 'upgrade', upgrade: 'WebSocket' })).status,
        403
      )
    })

    await t.test('the longest token fits, beside large cookies', async (t) => {
      const { call } = await startBehind(t, {})
      const token = await issuer.token('mary', { padding: 'x'.repeat(11_900) })
      t.ok(token.length > 16_000 && token.length <= 16_384, String(token.length))
      const cookie = `a=${'x'.repeat(12_000)}`
      t.has(await call({ authorization: `Bearer ${token}`, cookie }), {
        status: 200,
        sent: { cookie }
      })
    })

    await t.test('mapped headers are set by the gateway alone', async (t) => {
      const options = {
        upstreamHeaders: {
          'Remote-User': '/username',
          'Remote-Groups': '/groups',
          'X-Tenant': '/attributes/tenant'
        },
        upstreamEncoding: 'utf-8'
      }
      const forged = { 'remote-user': 'root', 'remote-groups': 'admins', 'x-tenant': 'south' }
      const { call } = await startBehind(t, options, { edit: withTenant })
      const { headers, sent } = await call({ ...(await as('root', 'a@example.test')), ...forged })
      t.equal(Buffer.from(sent['remote-user'], 'latin1').toString(), 'andré')
      t.has(sent, { 'remote-groups': 'a,b', 'x-tenant': 'north' })
      t.equal(decodeURIComponent(headers['x-switched-alias']), 'a@example.test')
      const plain = await call({ ...switched, ...forged })
      t.same(
        [plain.sent['remote-user'], plain.sent['x-tenant'], plain.headers['x-switched-alias']],
        ['mary', undefined, undefined]
      )

      const unedited = await startBehind(t, options)
      t.equal((await unedited.call({ ...mary, 'x-tenant': 'south' })).status, 400)
    })

    await t.test('jwtHeader does not reach the service', async (t) => {
      const token = await issuer.token('root')
      const authenticate = (jwtHeader) => ({ jwt: [issuer.jwt], jwtHeader })
      const usual = await startBehind(t, { authenticate: authenticate('Cf-Access-Jwt-Assertion') })
      const { sent } = await usual.call({
        'cf-access-jwt-assertion': token,
        'x-switch-user-once': 'mary'
      })
      t.same([sent['x-auth-actor'], sent['cf-access-jwt-assertion']], ['root', undefined])
      t.match(usual.warnings, [{ problem: 'removedByProxy' }])

      const unlisted = await startBehind(t, { authenticate: authenticate('X-Login') })
      t.match(
        (await unlisted.call({ 'x-login': token })).json.message,
        /x-login\. .*removedByProxy/
      )

      const listed = await startBehind(
        t,
        { authenticate: authenticate('X-Login'), forwardAuth: { removedByProxy: ['X-Login'] } },
        { edit: (config) => config.replace('X-Amzn-Oidc-Data', 'X-Login') }
      )
      const response = await listed.call({ 'x-login': token })
      t.same(
        [response.sent['x-auth-user'], response.sent['x-login'], listed.warnings],
        ['root', undefined, []]
      )
    })

    await t.test('passCookies go both ways, and no other cookie does', async (t) => {
      const options = { impersonation: { passCookies: ['csrftoken'] } }
      const { call } = await startBehind(t, options, { edit: withPassCookies })
      const { headers, sent } = await call({ ...switched, cookie: 'sessionid=root; csrftoken=old' })
      t.equal(sent.cookie, 'csrftoken=old')
      t.same(headers['set-cookie'].filter(Boolean), ['csrftoken=new; Path=/; SameSite=Lax'])
    })

    await t.test('unswitched: pass leaves the application its own login', async (t) => {
      const routes = [{ path: '/orders', roles: ['ORDERS_READ'] }, { path: '/me' }]
      const { call } = await startBehind(t, {
        unswitched: 'pass',
        routes,
        upstreamHeaders: { 'Remote-User': '/username' }
      })
      const own = { authorization: 'Basic YTpi', cookie: 'sessionid=1' }
      const { sent } = await call({ ...own, 'x-auth-user': 'root', 'remote-user': 'root' })
      t.has(sent, own)
      t.same([sent['x-auth-user'], sent['remote-user']], [undefined, undefined])
      t.equal((await call({ 'x-webauth-user': 'root' })).status, 400)
      t.equal((await call(own, '/orders')).status, 401)
      t.equal((await call(own, '/unlisted')).sent, undefined)
      const asMary = (await call({ ...switched, cookie: own.cookie })).sent
      t.same(
        [asMary['remote-user'], asMary.authorization, asMary.cookie],
        ['mary', undefined, undefined]
      )
    })
  })
}
