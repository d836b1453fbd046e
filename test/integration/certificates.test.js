import { once } from 'node:events'
import http2 from 'node:http2'
import https from 'node:https'
import { connect as connectTcp } from 'node:net'
import { Duplex } from 'node:stream'
import { connect } from 'node:tls'
import t from 'tap'
import { createTestAuthority } from '../../dist/plugins/testing.js'
import { buildService, startGateway } from '../helpers/apps.js'
import { head } from '../helpers/gateway.js'
import { send, serve } from '../helpers/http.js'
import { sendHttp2 } from '../helpers/http2.js'
import { as, issuer } from '../helpers/people.js'
import { until } from '../helpers/wait.js'

const { ca, client, ...authority } = await createTestAuthority()
const [server, root, revoked] = [await authority.server(), await client('root'), await client('ci')]
const crl = await authority.crl([revoked])
const authenticate = { jwt: [issuer.jwt], certificate: {} }

const bad = {
  expired: [await client('root', { notAfter: new Date(Date.now() - 60_000) }), /CERT_HAS_EXPIRED/],
  'from a foreign CA': [await (await createTestAuthority()).client('root'), /not trusted/],
  revoked: [revoked, /CERT_REVOKED/],
  'with several CNs': [await client('root', { subject: { CN: ['mary', 'root'] } }), /2 CN names/],
  'of a stranger': [await client('nobody'), /not known here/],
  'in another letter case': [await client('Root'), /not known here/],
  'of a disabled user': [await client('gone'), /disabled/]
}

const sites = {
  async plugin(t, http2) {
    const https = { ...server, ca, crl, requestCert: true, rejectUnauthorized: false }
    const { listen, audit } = await buildService(t, { authenticate }, { https, http2 })
    return { url: await listen(), audit }
  },
  async gateway(t) {
    const upstream = await serve(t, ({ headers }, response) =>
      response.end(JSON.stringify({ user: headers['x-auth-user'] ?? null }))
    )
    const routes = [{ path: '/status', public: true }, { path: '/me' }]
    return startGateway(t, {
      listen: { tls: { ...server, clientCa: ca, crl } },
      authenticate,
      upstream,
      routes
    })
  }
}

/** One TLS connection. `ticket` resolves to a session that can be resumed. */
async function open(t, url, useHttp2, options) {
  const socket = connect({
    host: '127.0.0.1',
    port: new URL(url).port,
    ca,
    ALPNProtocols: [useHttp2 ? 'h2' : 'http/1.1'],
    ...options
  })
  const ticket = new Promise((resolve) => socket.once('session', resolve))
  await once(socket, 'secureConnect')
  t.teardown(() => socket.destroy())
  if (useHttp2) {
    const session = http2.connect(url, { createConnection: () => socket }).on('error', () => {})
    return { socket, ticket, get: (path, headers) => sendHttp2(session, path, { headers }) }
  }
  const agent = Object.assign(new https.Agent({ keepAlive: true, maxSockets: 1 }), {
    createConnection: () => socket
  })
  return { socket, ticket, get: (path, headers) => send(url, path, { agent, headers }) }
}

// The gateway speaks HTTP/1.1 alone.
for (const [site, useHttp2] of [
  ['plugin', false],
  ['plugin', true],
  ['gateway', false]
]) {
  await t.test(`the ${site} over ${useHttp2 ? 'HTTP/2' : 'HTTP/1.1'}`, async (t) => {
    const { url, audit } = await sites[site](t, useHttp2)
    const connection = (t, options) => open(t, url, useHttp2, options)

    await t.test('a good certificate names the caller, who can switch', async (t) => {
      const { get } = await connection(t, root)
      t.same((await get('/me', { 'x-switch-user-once': 'mary' })).json, { user: 'mary' })
      t.same((await get('/me')).json, { user: 'root' })
      t.has((await audit(1))[0], {
        event: 'switch.granted',
        caller: 'root',
        target: 'mary',
        authMethod: 'certificate'
      })
    })

    await t.test('tokens share the port, and come first', async (t) => {
      const [without, withOne] = [await connection(t), await connection(t, root)]
      t.equal((await without.get('/me')).status, 401)
      t.same((await without.get('/me', await as('mary'))).json, { user: 'mary' })
      t.same((await withOne.get('/me', await as('mary'))).json, { user: 'mary' })
      t.equal(
        (await withOne.get('/me', { authorization: 'Bearer bad' })).status,
        401,
        'a bad token does not fall back'
      )
    })

    for (const [name, [certificate, message]] of Object.entries(bad)) {
      await t.test(`a certificate ${name}`, async (t) => {
        const { get } = await connection(t, certificate)
        for (const headers of [{}, { 'x-switch-user-once': 'mary' }]) {
          t.match((await get('/me', headers)).json, { statusCode: 401, message })
        }
      })
    }

    await t.test('a bad certificate is nobody on a public route', async (t) => {
      t.same((await (await connection(t, revoked)).get('/status')).json, { user: null })
    })

    for (const maxVersion of ['TLSv1.3', 'TLSv1.2']) {
      await t.test(`a resumed ${maxVersion} session is worth what the first was`, async (t) => {
        for (const [certificate, expected] of [
          [{}, { message: /needs a credential/ }],
          [revoked, { message: /CERT_REVOKED/ }],
          [root, { user: 'root' }]
        ]) {
          const first = await connection(t, { ...certificate, maxVersion })
          await first.get('/status')
          const second = await connection(t, { session: await first.ticket, maxVersion })
          t.ok(second.socket.isSessionReused())
          t.match((await second.get('/me')).json, expected)
        }
      })
    }
  })
}

t.test('a certificate from a renegotiation that was never finished names nobody', async (t) => {
  const https = { ...server, ca, requestCert: true, rejectUnauthorized: false }
  // Stands for any slow step between a request's arrival and the reading of its certificate.
  const custom = ({ socket }) =>
    until(() => socket.getPeerCertificate().subject?.CN === 'root', 5000).then(() => undefined)
  const { listen, audit } = await buildService(
    t,
    { authenticate: { custom, certificate: {} } },
    { https }
  )
  const url = await listen()
  const maxVersion = 'TLSv1.2'
  const session = await (
    await open(t, url, false, { ...(await client('mary')), maxVersion })
  ).ticket
  const tcp = connectTcp(new URL(url).port, '127.0.0.1').on('error', () => {})
  let isCut = false
  const wire = new Duplex({
    read() {},
    // Only the first TLS record of each flight is sent: the certificate arrives, but not the
    // proof of holding its key.
    write: (bytes, _encoding, done) =>
      tcp.write(
        isCut && bytes.length > 0 ? bytes.subarray(0, 5 + bytes.readUInt16BE(3)) : bytes,
        done
      )
  })
  tcp.on('data', (bytes) => wire.push(bytes))
  // It resumes mary's session, and so presents its own certificate only when it renegotiates.
  const socket = connect({
    socket: wire,
    host: '127.0.0.1',
    ca,
    maxVersion,
    session,
    ...bad['from a foreign CA'][0]
  }).on('error', () => {})
  t.teardown(() => tcp.destroy())
  await once(socket.resume(), 'secureConnect')
  await new Promise((resolve) =>
    socket.write(head('GET /me', { 'x-switch-user-once': 'dtanner' }), resolve)
  )
  isCut = true
  socket.renegotiate({}, () => {})
  t.has((await audit(1))[0], {
    event: 'switch.refused',
    caller: null,
    code: 'SWITCH_ONCE_UNAUTHENTICATED'
  })
})
