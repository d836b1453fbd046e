import { once } from 'node:events'
import { Agent } from 'node:https'
import t from 'tap'
import { createTestAuthority } from '../../../dist/plugins/testing.js'
import { inDays, revoke } from '../../../dist/src/testing/signing.js'
import { buildService, startGateway } from '../../helpers/apps.js'
import {
  cases,
  client,
  mary,
  named,
  pems,
  root,
  rootList,
  upn
} from '../../helpers/certificate-cases.js'
import { forwardedAs } from '../../helpers/certificates.js'
import { send, serve } from '../../helpers/http.js'

const servers = await createTestAuthority()
const server = await servers.server()
const upstream = await serve(t, ({ headers }, response) =>
  response.end(JSON.stringify({ user: headers['x-auth-user'] }))
)
const DN = 'CN=Kelly\\, Märy,CN=Users,DC=example,DC=edu'
const directory = {
  users: ['mary', 'mary.b.test', 'märy@example.edu', DN].map((username) => ({ username }))
}

/** Each way in, as a function from a client's chain to the response. */
async function waysIn(t, ca, crl, naming) {
  const trust = { ca: pems(ca).join(''), crl: crl?.join('') }
  const https = { ...server, ca: pems(ca), crl, requestCert: true, rejectUnauthorized: false }
  const authenticate = { certificate: { ...naming } }
  const plugin = await buildService(t, { authenticate, directory }, { https })
  const pluginUrl = await plugin.listen()
  const tls = { ...server, clientCa: trust.ca, crl: trust.crl }
  const gateway = await startGateway(t, { listen: { tls }, authenticate, directory, upstream })
  const behindProxy = await startGateway(t, {
    trustedProxies: ['127.0.0.1'],
    authenticate: { certificate: { ...naming, forwarded: { format: 'rfc9440', ...trust } } },
    directory,
    upstream
  })
  const direct = (url) => (chain, agent) =>
    send(url, '/me', {
      ca: servers.ca,
      cert: pems(chain).join(''),
      key: chain[0].key,
      ciphers: 'DEFAULT:@SECLEVEL=0',
      agent
    })
  return {
    forwarded: (chain) =>
      send(behindProxy.url, '/me', { headers: forwardedAs.rfc9440(pems(chain)) }),
    gateway: direct(gateway.url),
    plugin: direct(pluginUrl),
    pluginServer: plugin.app.server
  }
}

for (const [name, { chain, ca = [root], crl, refused, differs = false }] of Object.entries(cases)) {
  await t.test(`a certificate ${name}`, async (t) => {
    const { forwarded, gateway, plugin, pluginServer } = await waysIn(t, ca, crl)
    const { status, json } = await forwarded(chain)
    t.match(`${status} ${json.message ?? json.user}`, refused ?? /^200 mary/)

    const handshake = once(pluginServer, 'secureConnection')
    for (const [way, ask] of Object.entries({ gateway, plugin })) {
      // The agent resumes its first session in the second connection.
      const agent = new Agent()
      const statuses = [(await ask(chain, agent)).status, (await ask(chain, agent)).status]
      t.same(statuses, [status, status], `the same directly at the ${way}`)
    }
    const [{ authorized }] = await handshake
    if (differs !== null) t.equal(authorized, (status === 200) !== differs, 'compared with OpenSSL')
  })
}

t.test("Active Directory's certificate names its user by UPN or DN", async (t) => {
  const subject = { DC: ['edu', 'example'], CN: ['Users', 'Kelly, Märy'] }
  const withUpns = async (...names) => [
    await client(root, { subject, extensions: [named(...names.map(upn))] })
  ]
  const chain = await withUpns('märy@example.edu')
  for (const [username, sent, expected] of [
    ['UPN', chain, 'märy@example.edu'],
    ['DN', chain, DN],
    ['CN', chain, /2 CN names.*UPN or DN/],
    ['UPN', [mary], /0 UPN names/],
    ['UPN', await withUpns('mary', 'root'), /2 UPN names/],
    ['UPN', await withUpns('x, othername:UPN:mary'), /not known here/],
    ['DN', [await client(root, { subject: { CN: [DN.slice(3)] } })], /not known here/]
  ]) {
    const { forwarded, gateway, plugin } = await waysIn(t, [root], undefined, { username })
    for (const ask of [forwarded, gateway, plugin]) {
      const { json } = await ask(sent)
      t.match(json.message ?? decodeURIComponent(json.user), expected)
    }
  }
})

t.test("a host's new list mends a connection that was opened under an old one", async (t) => {
  const { plugin, pluginServer } = await waysIn(
    t,
    [root],
    [await revoke(root, [], { nextUpdate: inDays(-1) })]
  )
  const agent = new Agent({ keepAlive: true })
  t.teardown(() => agent.destroy())
  t.equal((await plugin([mary], agent)).status, 503)
  pluginServer.setSecureContext({ ...server, ca: root.cert, crl: rootList })
  t.equal((await plugin([mary], agent)).status, 200)
})
