import { createPrivateKey, X509Certificate } from 'node:crypto'
import { once } from 'node:events'
import { join } from 'node:path'
import { connect } from 'node:tls'
import t from 'tap'
import { createTestAuthority } from '../../../dist/plugins/testing.js'
import { startGateway } from '../../helpers/apps.js'
import { folderWith } from '../../helpers/files.js'
import { send, serve } from '../../helpers/http.js'
import { as } from '../../helpers/people.js'
import { execute, systemProgram } from '../../helpers/processes.js'

const openssl = systemProgram('openssl')
const authority = await createTestAuthority()
const { ca } = authority
const server = await authority.server()
const passphrase = 'open sesame'

const forms = {
  'DER and an encrypted key': ({ cert, key }) => {
    const encrypted = createPrivateKey(key).export({
      type: 'pkcs8',
      format: 'pem',
      cipher: 'aes-256-cbc',
      passphrase
    })
    const folder = folderWith({ cert: new X509Certificate(cert).raw, key: encrypted })
    return { cert: join(folder, 'cert'), key: join(folder, 'key'), passphrase }
  },
  'base64, and PEM on one line': ({ cert, key }) => ({
    cert: btoa(cert),
    key: key.replaceAll('\n', '\\n')
  }),
  async pfx({ cert, key }) {
    const cwd = folderWith({ cert, key })
    const flags = [
      '-in',
      'cert',
      '-inkey',
      'key',
      '-out',
      'pair.pfx',
      '-passout',
      `pass:${passphrase}`
    ]
    await execute(openssl.path, ['pkcs12', '-export', ...flags], { cwd })
    return { pfx: join(cwd, 'pair.pfx'), passphrase }
  }
}

for (const [name, form] of Object.entries(forms)) {
  t.test(`listen.tls and upstreamTls take ${name}`, { skip: openssl.skip }, async (t) => {
    const upstream = await serve(
      t,
      ({ socket }, response) => response.end(socket.getPeerCertificate().subject.CN),
      { ...server, ca, requestCert: true }
    )
    const { url } = await startGateway(t, {
      upstream,
      listen: { tls: await form(server) },
      upstreamTls: { ca, ...(await form(await authority.client('gateway'))) }
    })
    t.has(await send(url, '/', { ca, headers: await as('mary') }), { status: 200, text: 'gateway' })
  })
}

t.test('with client certificates, a session is resumed only by a lone process', async (t) => {
  for (const workers of [1, 2]) {
    const listen = { tls: { ...server, clientCa: ca } }
    const { url } = await startGateway(t, { upstream: 'http://127.0.0.1:9', listen, workers })
    const address = { host: '127.0.0.1', port: new URL(url).port, ca }
    const first = connect(address)
    const [session] = await once(first, 'session')
    const second = connect({ ...address, session })
    await once(second, 'secureConnect')
    t.equal(second.isSessionReused(), workers === 1)
    first.destroy()
    second.destroy()
  }
})
