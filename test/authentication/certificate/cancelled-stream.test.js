// An HTTP/2 stream that was reset shows no certificate, though its connection has one.
import { createHash, X509Certificate } from 'node:crypto'
import { once } from 'node:events'
import { connect } from 'node:http2'
import { setImmediate } from 'node:timers/promises'
import t from 'tap'
import { createTestAuthority } from '../../../dist/plugins/testing.js'
import { buildService } from '../../helpers/apps.js'
import { sendHttp2 } from '../../helpers/http2.js'
import { as, issuer } from '../../helpers/people.js'

const { ca, client, server } = await createTestAuthority()
const root = await client('root')
const https = { ...(await server()), ca, requestCert: true, rejectUnauthorized: false }
const thumbprint = createHash('sha256')
  .update(new X509Certificate(root.cert).raw)
  .digest('base64url')

const logins = {
  'a certificate': [
    { custom: () => setImmediate(), certificate: {} },
    { 'x-switch-user-once': 'mary' }
  ],
  'a bound token': [
    { jwt: [{ ...issuer.jwt, cnf: 'require' }] },
    await as('root', 'mary', { cnf: { 'x5t#S256': thumbprint } })
  ]
}

for (const [name, [authenticate, headers]] of Object.entries(logins)) {
  t.test(`${name} still works after the connection's first request was reset`, async (t) => {
    const { app, listen, audit } = await buildService(t, { authenticate }, { https, http2: true })
    // This runs after Fastify's listener, so the stream goes between the hook and the decision.
    app.server.once('request', ({ stream }) => stream.destroy())
    const session = connect(await listen(), { ca, ...root })
    t.teardown(() => session.destroy())

    const first = session.request({ ':path': '/me', ...headers })
    await once(first.resume(), 'close')
    t.has((await audit(1))[0], { event: 'switch.refused', code: 'SWITCH_ONCE_UNAUTHENTICATED' })
    t.strictSame((await sendHttp2(session, '/me', { headers })).json, { user: 'mary' })
  })
}
