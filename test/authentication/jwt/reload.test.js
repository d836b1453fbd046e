import t from 'tap'
import { createVerifier } from '../../../dist/plugins/switch/jwt-verifier.js'
import { createTestIssuer } from '../../../dist/plugins/testing.js'
import { compileAuthentication } from '../../../dist/src/authentication/chain.js'
import { startProxy } from '../../helpers/gateway.js'
import { send, serve } from '../../helpers/http.js'
import { as, issuer } from '../../helpers/people.js'
import { SILENT_LOG } from '../../../dist/src/gateway/log.js'

const headers = await as('mary')
const serving = (jwks) => (response) => response.end(JSON.stringify(jwks))
const failing = (response) => response.writeHead(500).end()
const hanging = () => {}

async function keyServer(t, answer = serving(issuer.jwks), name = issuer.jwt.issuer) {
  const server = { answer }
  const jwksUri = await serve(t, (_request, response) => server.answer(response))
  server.jwt = { issuer: name, audience: issuer.jwt.audience, jwksUri, usernamePrefix: '' }
  return server
}

t.test('keys outlive a reload while the issuer is down, and no longer', async (t) => {
  const server = await keyServer(t)
  const { app, url, options } = await startProxy(t, { authenticate: { jwt: [server.jwt] } })
  const status = async () => (await send(url, '/me', { headers })).status
  t.equal(await status(), 200)
  for (server.answer of [failing, hanging, failing]) {
    await app.reload(options)
    t.equal(await status(), 200)
  }
  server.answer = serving(createTestIssuer().jwks)
  await app.reload(options)
  t.equal(await status(), 401, 'a reload drops a withdrawn key')
})

t.test('kept keys serve only the same source, within the old and the new keyMaxAge', async (t) => {
  const server = await keyServer(t)
  let now = 0
  const context = { now: () => now, log: SILENT_LOG, keySets: new Map() }
  async function outcome(changes) {
    const jwt = [{ ...server.jwt, ...changes }]
    const { authenticate } = await compileAuthentication({ jwt }, createVerifier, context)
    return authenticate({ headers, rawHeaders: [] }, now).then(
      ({ username }) => username,
      ({ statusCode }) => statusCode
    )
  }
  t.equal(await outcome(), 'mary')
  server.answer = failing
  now = 299_999
  t.equal(await outcome(), 'mary')
  t.equal(await outcome({ jwksUri: `${server.jwt.jwksUri}/other` }), 503)
  t.equal(await outcome({ keyMaxAge: 60 }), 503)
  now = 300_000
  t.equal(await outcome({ keyMaxAge: 600 }), 503)
})

t.test('readiness is told for each issuer', async (t) => {
  const [up, down, hung] = [
    await keyServer(t),
    await keyServer(t, failing, 'down'),
    await keyServer(t, hanging, 'hung')
  ]
  async function readinessOf(...servers) {
    const jwt = servers.map((server) => server.jwt)
    const context = { now: Date.now, log: SILENT_LOG }
    return (await compileAuthentication({ jwt }, createVerifier, context)).readiness()
  }
  t.strictSame(await readinessOf(hung, down, up), [
    { issuer: 'hung', ready: false },
    { issuer: 'down', ready: false },
    { issuer: issuer.jwt.issuer, ready: true }
  ])
  t.strictSame(await readinessOf(down), [{ issuer: 'down', ready: false }])
})
