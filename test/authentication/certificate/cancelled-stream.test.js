// An HTTP/2 stream that was reset shows no certificate, though its connection has one.
import { once } from 'node:events'
import { connect } from 'node:http2'
import { setImmediate } from 'node:timers/promises'
import t from 'tap'
import { createTestAuthority } from '../../../dist/plugins/testing.js'
import { buildService } from '../../helpers/apps.js'
import { thumbprintOf } from '../../helpers/certificates.js'
import { serve } from '../../helpers/http.js'
import { sendHttp2 } from '../../helpers/http2.js'
import { as, issuer } from '../../helpers/people.js'

const { ca, client, server } = await createTestAuthority()
const root = await client('root')
const https = { ...(await server()), ca, requestCert: true, rejectUnauthorized: false }
const thumbprint = thumbprintOf(root.cert)

const jwksUri = await serve(t, (_request, response) => response.end(JSON.stringify(issuer.jwks)))
const { issuer: iss, audience } = issuer.jwt
const switchHeader = { 'x-switch-user-once': 'mary' }
const bound = await as('root', 'mary', { cnf: { 'x5t#S256': thumbprint } })

/** Sends a connection's first request, which is reset right after the plugin's hook has run. */
async function afterReset(t, authenticate, headers) {
  const { app, listen, audit } = await buildService(t, { authenticate }, { https, http2: true })
  app.server.once('request', ({ stream }) => stream.destroy())
  const session = connect(await listen(), { ca, ...root })
  t.teardown(() => session.destroy())
  await once(session.request({ ':path': '/me', ...headers }).resume(), 'close')
  const [record] = await audit(1)
  return { record, next: (await sendHttp2(session, '/me', { headers })).json }
}

for (const [name, authenticate, headers] of [
  ['a certificate', { certificate: {} }, switchHeader],
  ['a bound token', { jwt: [{ ...issuer.jwt, cnf: 'require' }] }, bound]
]) {
  t.test(`${name} is read at once, so the record names its caller`, async (t) => {
    const { record } = await afterReset(t, authenticate, headers)
    t.has(record, { event: 'switch.granted', caller: 'root' })
  })
}

for (const [name, authenticate, headers] of [
  ['custom', { custom: () => setImmediate(), certificate: {} }, switchHeader],
  ['a key fetch', { jwt: [{ issuer: iss, audience, jwksUri, cnf: 'require' }] }, bound]
]) {
  t.test(`a reset during ${name} does not take the connection's certificate away`, async (t) => {
    const { record, next } = await afterReset(t, authenticate, headers)
    t.has(record, { event: 'switch.refused', code: 'SWITCH_ONCE_UNAUTHENTICATED' })
    t.strictSame(next, { user: 'mary' })
  })
}
