import { createPrivateKey, X509Certificate } from 'node:crypto'
import { join } from 'node:path'
import t from 'tap'
import { createTestAuthority } from '../../../dist/plugins/testing.js'
import { folderWith } from '../../helpers/files.js'
import { check, standIn } from '../../helpers/matrix.js'
import { execute, systemProgram } from '../../helpers/processes.js'

const skip = systemProgram('curl').skip || systemProgram('openssl').skip

t.test('a pasted command works with a certificate in any format', { skip }, async (t) => {
  const authority = await createTestAuthority()
  const { cert, key } = await authority.client('ci')
  const folder = folderWith({
    'ca.pem': authority.ca,
    'both.pem': `${cert}\n${key}`,
    'cert.der': new X509Certificate(cert).raw,
    'key.der': createPrivateKey(key).export({ type: 'pkcs8', format: 'der' })
  })
  const passphrase = 'open-sesame'
  const convert = `pkcs12 -export -in both.pem -out ci.pfx -passout pass:${passphrase}`
  await execute('openssl', convert.split(' '), { cwd: folder })
  const tls = { ...(await authority.server()), ca: authority.ca, requestCert: true }
  const { url, seen } = await standIn(t, () => ({}), tls)
  const file = (name) => join(folder, name)

  for (const credential of [
    { cert: file('both.pem') },
    { cert: file('cert.der'), key: file('key.der') },
    { cert: file('ci.pfx'), passphrase }
  ]) {
    const access = { users: ['mary'], requests: [{ request: 'GET /', allow: [] }] }
    const [{ curl }] = (await check(url, access, { ...credential, ca: file('ca.pem') })).cells
    const env = { no_proxy: '*', SWITCH_ONCE_PASSPHRASE: passphrase }
    await execute('sh', ['-c', curl], { env })
    t.same(
      seen.splice(0).map(({ certificate }) => certificate),
      ['ci', 'ci'],
      credential.cert
    )
    t.notMatch(curl, passphrase)
  }
})
