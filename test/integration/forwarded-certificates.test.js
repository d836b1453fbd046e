import t from 'tap'
import { createTestAuthority } from '../../dist/plugins/testing.js'
import { startGateway } from '../helpers/apps.js'
import { forwardedAs } from '../helpers/certificates.js'
import { example } from '../helpers/docs.js'
import { frontProxies } from '../helpers/front-proxies.js'
import { send, serve } from '../helpers/http.js'
import { as, issuer } from '../helpers/people.js'

const { ca, client, ...authority } = await createTestAuthority()
const other = await createTestAuthority()
const [server, root, mary, revoked] = [
  await authority.server(),
  await client('root'),
  await client('mary'),
  await client('ci')
]
const crl = await authority.crl([revoked])

for (const [flavour, format] of [
  ['nginx', 'nginx'],
  ['caddy', 'rfc9440']
]) {
  const { skip, start } = frontProxies[flavour]
  await t.test(`certificates through ${flavour}`, { skip }, async (t) => {
    const service = await serve(t, ({ headers }, response) => response.end(JSON.stringify(headers)))
    const authenticate = { jwt: [issuer.jwt], certificate: { forwarded: { format, ca, crl } } }
    const gateway = await startGateway(t, {
      authenticate,
      trustedProxies: ['127.0.0.1'],
      forwardAuth: { flavour }
    })
    // The proxy trusts more than the gateway does, and knows of no revocations.
    const files = { 'server.pem': server.cert, 'server.key': server.key, 'ca.pem': ca + other.ca }
    const url = await start(
      t,
      { gateway: gateway.url, service },
      { lines: example('docs/reference/certificates.md', flavour), files }
    )
    const call = (path, certificate, headers) =>
      send(url, path, {
        ca,
        servername: 'localhost',
        ...certificate,
        headers: { host: 'localhost', ...headers }
      })

    const { json: seen } = await call('/orders', root, { 'x-switch-user-once': 'dtanner' })
    t.has(seen, { 'x-auth-user': 'dtanner', 'x-auth-actor': 'root' })
    t.same(
      Object.keys(seen).filter((name) => name.includes('cert')),
      []
    )
    t.has((await gateway.audit(1))[0], { caller: 'root', authMethod: 'certificate' })
    t.equal(
      (await call('/orders', {}, await as('mary'))).json['x-auth-user'],
      'mary',
      'tokens share the port'
    )
    t.match((await call('/orders', revoked)).json, { statusCode: 401, message: /revoked/ })
    // Caddy reads only the first CA of a file, and refuses this one itself.
    if (flavour === 'nginx') {
      t.match((await call('/orders', await other.client('root'))).json, {
        statusCode: 401,
        message: /another CA/
      })
    }

    const copied = forwardedAs[format]([root.cert])
    const plain = await start(t, { gateway: gateway.url, service })
    for (const path of ['/orders', '/_switch-once/whoami']) {
      t.equal(
        (await call(path, {}, copied)).status,
        401,
        `a copy of root's certificate in the header, at ${path}`
      )
      t.equal((await send(plain, path, { headers: copied })).status, 401, 'and without TLS')
    }
    t.equal((await call('/orders', mary, copied)).json['x-auth-user'], 'mary')
    t.equal((await call('/_switch-once/whoami', mary, copied)).json.user.username, 'mary')
  })
}
