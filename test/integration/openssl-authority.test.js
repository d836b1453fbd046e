import { X509Certificate } from 'node:crypto'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { behindProxy, forwardedAs } from '../helpers/certificates.js'
import { folderWith } from '../helpers/files.js'
import { execute, systemProgram } from '../helpers/processes.js'

const { path, skip } = systemProgram('openssl')

// Left to its defaults, OpenSSL writes version 1 lists, and before 3.2 version 1 certificates.
// Both lack the version field.
t.test('a CA that is run with the openssl command', { skip }, async (t) => {
  const cwd = folderWith({
    'ca.cnf':
      '[ca]\ndefault_ca=own\n[own]\ndatabase=index.txt\ndefault_crl_days=1\n[req]\ndistinguished_name=own\n[root]\nbasicConstraints=CA:TRUE\n'
  })
  async function openssl(line) {
    const { code, stdout, stderr } = await execute(path, line.split(' '), { cwd })
    if (code !== 0) throw new Error(`openssl ${line}: ${stderr}`)
    return stdout
  }
  await openssl(
    'req -config ca.cnf -x509 -extensions root -newkey rsa:2048 -nodes -subj /CN=ca -keyout ca.key -out ca.pem'
  )
  await openssl(
    'req -config ca.cnf -newkey rsa:2048 -nodes -subj /CN=mary -keyout mary.key -out mary.csr'
  )
  const sign = (serial) =>
    openssl(`x509 -req -in mary.csr -CA ca.pem -CAkey ca.key -sha256 -set_serial ${serial}`)
  // With its top bit set, a serial number gains a leading zero in DER.
  const [good, revoked] = [await sign('0x8000'), await sign('0x8001')]
  // These differ from a listed number only in their sign, or in that zero.
  const lookalikes = [await sign('-0x8001'), await sign('-0x7FFF')]
  // The list is far beyond the 10,000 nodes that asn1js decodes by default.
  const serials = [
    ...Array.from({ length: 50_000 }, (_, index) => (0x100000 + index).toString(16)),
    new X509Certificate(revoked).serialNumber
  ]
  writeFileSync(
    join(cwd, 'index.txt'),
    serials
      .map(
        (serial) =>
          `R\t491231000000Z\t200101000000Z\t${serial.toUpperCase()}\tunknown\t/CN=${serial}\n`
      )
      .join('')
  )
  const trusting = async (digest) =>
    behindProxy({
      format: 'nginx',
      ca: join(cwd, 'ca.pem'),
      crl: await openssl(`ca -config ca.cnf -gencrl -md ${digest} -cert ca.pem -keyfile ca.key`)
    })

  const authenticate = await trusting('sha384')
  t.equal(authenticate(forwardedAs.nginx([good])).username, 'mary')
  t.throws(() => authenticate(forwardedAs.nginx([revoked])), /revoked/)
  for (const certificate of lookalikes) {
    t.equal(authenticate(forwardedAs.nginx([certificate])).username, 'mary')
  }
  const last = await sign(`0x${serials.at(-2)}`)
  t.throws(() => authenticate(forwardedAs.nginx([last])), /revoked/)
  await t.rejects(trusting('sha1'), /crl: has a list that is not signed with SHA-2/)
})
