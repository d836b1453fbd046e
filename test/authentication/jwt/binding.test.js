import t from 'tap'
import { createTestAuthority } from '../../../dist/plugins/testing.js'
import { buildService } from '../../helpers/apps.js'
import { forwardedAs, thumbprintOf } from '../../helpers/certificates.js'
import { startProxy } from '../../helpers/gateway.js'
import { send, serve } from '../../helpers/http.js'
import { as, issuer } from '../../helpers/people.js'
import { tokenService } from '../../helpers/token-service.js'

const { ca, client, server } = await createTestAuthority()
const [own, another, tls] = [await client('job'), await client('root'), await server()]
const thumbprint = thumbprintOf(own.cert)
const bound = await as('mary', undefined, { cnf: { 'x5t#S256': thumbprint } })
const jwt = [{ ...issuer.jwt, cnf: 'check' }]
const WHOAMI = '/_switch-once/whoami'

/** The right certificate comes first, so that the others meet a token that is in the cache. */
async function outcomesOf(ask) {
  const outcomes = []
  for (const certificate of [own, another, undefined, own]) {
    const { json, status } = await ask(certificate)
    outcomes.push(json.user?.username ?? status)
  }
  return outcomes
}
const ONLY_WITH_ITS_OWN = ['mary', 401, 401, 'mary']
const overTls = (url) => (certificate) => send(url, WHOAMI, { ca, ...certificate, headers: bound })

t.test('in the plugin, a bound token needs its certificate', async (t) => {
  const https = { ...tls, ca, requestCert: true, rejectUnauthorized: false }
  const jwksUri = await serve(t, (_request, response) => response.end(JSON.stringify(issuer.jwks)))
  const fetching = [{ issuer: jwt[0].issuer, audience: jwt[0].audience, jwksUri, cnf: 'require' }]
  const { listen } = await buildService(t, { authenticate: { jwt: fetching } }, { https })
  const ask = overTls(await listen())
  t.equal((await ask(another)).status, 401, 'also while the keys are being fetched')
  t.strictSame(await outcomesOf(ask), ONLY_WITH_ITS_OWN)
})

t.test("in the gateway too, and it never falls back to the certificate's user", async (t) => {
  const { url } = await startProxy(t, {
    listen: { tls: { ...tls, clientCa: ca } },
    authenticate: { jwt, certificate: {} }
  })
  t.strictSame(await outcomesOf(overTls(url)), ONLY_WITH_ITS_OWN)
})

t.test('a forwarded certificate counts only from a trusted proxy', async (t) => {
  const authenticate = { jwt, certificate: { forwarded: { format: 'nginx', ca } } }
  for (const [proxy, expected] of [
    ['127.0.0.1', ONLY_WITH_ITS_OWN],
    ['192.0.2.1', [401, 401, 401, 401]]
  ]) {
    const { url } = await startProxy(t, { authenticate, trustedProxies: [proxy] })
    const ask = (certificate) =>
      send(url, WHOAMI, {
        headers: { ...bound, ...(certificate && forwardedAs.nginx([certificate.cert])) }
      })
    t.strictSame(await outcomesOf(ask), expected)
  }
})

t.test('each mode, with no certificate', async (t) => {
  const claims = [{ 'x5t#S256': thumbprint }, { jkt: 'a' }, { 'x5t#S256': '' }, null, undefined]
  for (const [cnf, expected] of [
    [undefined, ['mary', 'mary', 'mary', 'mary', 'mary']],
    ['check', [401, 401, 401, 401, 'mary']],
    ['require', [401, 401, 401, 401, 401]]
  ]) {
    const { outcome } = await tokenService(t, { jwt: [{ ...issuer.jwt, cnf }] })
    const outcomes = claims.map((claim) => outcome(issuer.token('mary', { cnf: claim })))
    t.strictSame(await Promise.all(outcomes), expected, cnf)
  }
})
