import { createPublicKey, generateKeyPairSync } from 'node:crypto'
import jwt from 'jsonwebtoken'
import t from 'tap'
import { compileAssertions } from '../../../dist/src/gateway/assertion.js'
import { buildService, startGateway } from '../../helpers/apps.js'
import { startProxy } from '../../helpers/gateway.js'
import { freePort, send } from '../../helpers/http.js'
import { as, issuer as sso } from '../../helpers/people.js'

const names = { issuer: 'https://gateway.test', audience: 'orders-api' }
const newKey = (type = 'ec', options = { namedCurve: 'P-256' }) =>
  generateKeyPairSync(type, options).privateKey.export({ type: 'pkcs8', format: 'pem' })
const keysOf = async (url) => (await send(url, '/_switch-once/jwks.json')).json.keys

/** What an upstream does that has only a stock library and the key set. */
function verify(authorization, keys) {
  const token = authorization.replace('Bearer ', '')
  const key = keys.find(({ kid }) => kid === jwt.decode(token, { complete: true }).header.kid)
  return jwt.verify(token, createPublicKey({ key, format: 'jwk' }), {
    ...names,
    algorithms: [key.alg]
  })
}

async function startSigning(t, key, overrides) {
  const gateway = await startProxy(
    t,
    { assertion: { key, ...names }, ...overrides },
    (request, response) => response.end(request.headers.authorization)
  )
  return {
    ...gateway,
    assertionFor: async (...who) =>
      (await send(gateway.url, '/', { headers: await as(...who) })).text
  }
}

t.test('a stock JWT library reads the user, the roles and the actor', async (t) => {
  for (const key of [newKey(), newKey('rsa', { modulusLength: 2048 })]) {
    const { url, assertionFor } = await startSigning(t, key)
    const keys = await keysOf(url)
    t.notMatch(JSON.stringify(keys), /"[dpq]"/, 'no private part is published')
    const { iat, exp, ...claims } = verify(await assertionFor('root', 'DTANNER'), keys)
    t.same(claims, {
      iss: names.issuer,
      aud: names.audience,
      sub: 'dtanner',
      roles: ['ORDERS_READ'],
      act: { sub: 'root' }
    })
    t.equal(exp - iat, 60)
    t.same(verify(await assertionFor('ci', 'dtanner'), keys).act, { sub: 'ci' })
    t.equal(verify(await assertionFor('dtanner'), keys).act, undefined)
    t.equal((await send(url, '/', { method: 'TRACE', headers: await as('root') })).status, 501)
  }
  t.same(await keysOf((await startProxy(t)).url), [])
})

t.test('one signature serves many requests, but never other roles', async (t) => {
  const { assertionFor } = await startSigning(t, newKey(), {
    authenticate: { jwt: [{ ...sso.jwt, rolesClaim: '/roles' }] }
  })
  // ECDSA gives another signature each time.
  t.equal(
    new Set(
      await Promise.all(
        Array.from({ length: 10 }, () => assertionFor('job', undefined, { roles: ['A'] }))
      )
    ).size,
    1
  )
  t.same(jwt.decode((await assertionFor('job', undefined, { roles: ['B'] })).slice(7)).roles, ['B'])
})

t.test('an assertion is renewed at half its life, and if the clock goes back', async (t) => {
  const { bearerFor } = await compileAssertions({ key: newKey(), ...names })
  const at = async (now) =>
    jwt.decode((await bearerFor({ user: { username: 'mary', roles: [] } }, now)).slice(7)).iat
  t.same(
    [await at(100_000), await at(129_999), await at(130_000), await at(50_000)],
    [100, 100, 130, 50]
  )
})

t.test('the key can be changed with no request failing', async (t) => {
  const [old, next] = [newKey(), newKey()]
  const { app, options, url, assertionFor } = await startSigning(t, old)
  const use = (key, publishedKeys) =>
    app.reload({ ...options, assertion: { key, publishedKeys, ...names } })
  await use(old, [createPublicKey(next).export({ type: 'spki', format: 'pem' })])
  const [fetchedEarly, signedEarly] = [await keysOf(url), await assertionFor('mary')]
  await use(next, [old, next])
  t.equal((await keysOf(url)).length, 2)
  t.ok(verify(await assertionFor('mary'), fetchedEarly) && verify(signedEarly, await keysOf(url)))
  await use(next, [])
  const keys = await keysOf(url)
  t.ok(verify(await assertionFor('mary'), keys))
  t.throws(() => verify(signedEarly, keys))
})

t.test(
  'an upstream that runs the plugin sees the target and the actor, and refuses a second switch',
  async (t) => {
    const port = await freePort()
    const service = await buildService(t, {
      authenticate: {
        jwt: [{ ...names, jwksUri: `http://127.0.0.1:${port}/_switch-once/jwks.json` }]
      }
    })
    service.app.get('/who', async ({ user, switchOnce, headers }) => ({
      user: user.username,
      caller: switchOnce.caller.username,
      authorization: headers.authorization
    }))
    const upstream = await service.listen()
    const { url } = await startGateway(t, {
      listen: { port },
      upstream,
      assertion: { key: newKey('ed25519', {}), ...names }
    })
    const { json } = await send(url, '/who', { headers: await as('root', 'ci') })
    t.has(json, { user: 'ci', caller: 'root' })
    const again = await send(upstream, '/who', {
      headers: { authorization: json.authorization, 'x-switch-user-once': 'mary' }
    })
    t.equal(again.json.code, 'SWITCH_ONCE_NOT_PERMITTED')
    t.match(await send(url, '/tokens', { headers: await as('root', 'ci') }), {
      status: 403,
      headers: { 'x-switch-user-error': 'SWITCH_ONCE_ROUTE_FORBIDS' }
    })
  }
)
