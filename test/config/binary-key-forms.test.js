import { execFileSync } from 'node:child_process'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { fromBER, OctetString } from 'asn1js'
import t from 'tap'
import { readCertificates, readKeyPair } from '../../dist/src/config/key-pair.js'
import { readPem } from '../../dist/src/config/pem.js'

const passphrase = 'cörrect 马'
const cwd = t.testdir()
const openssl = (command, ...more) =>
  execFileSync('openssl', [...command.split(' '), ...more], { cwd, stdio: 'pipe' })
const pfx = (flags) =>
  openssl(`pkcs12 -export -in cert.pem -inkey key.pem ${flags}-passout`, `pass:${passphrase}`)
const read = (file) => readKeyPair({ pfx: file, passphrase }, (option) => [option])

function newPair(algorithm) {
  openssl(`req -x509 -newkey ${algorithm} -nodes -subj /CN=a -keyout key.pem -out cert.pem`)
  const [cert, key] = ['cert.pem', 'key.pem'].map((name) => readFileSync(join(cwd, name), 'utf8'))
  return { cert, key }
}

t.test('PKCS #12 gives each type of key back unchanged', async (t) => {
  for (const algorithm of ['rsa:2048', 'rsa-pss', 'ed25519']) {
    const pair = newPair(algorithm)
    t.same(read(pfx('')), pair, algorithm)
  }
})

t.test('PKCS #12 is read however it is protected or encoded', async (t) => {
  const pair = newPair('ed25519')
  for (const flags of [
    '-certpbe PBE-SHA1-3DES ',
    '-keypbe PBE-SHA1-3DES -certpbe aes-128-cbc ',
    '-certpbe des-ede3-cbc -macalg sha512 '
  ]) {
    t.same(read(pfx(flags)), pair, flags)
  }
  t.same(readCertificates(pfx('-nokeys '), [], passphrase), [pair.cert], 'with no key')

  const file = fromBER(pfx('')).result
  const wrapper = file.valueBlock.value[1].valueBlock.value[1].valueBlock
  const bytes = wrapper.value[0].valueBlock.valueHexView
  const value = [bytes.slice(0, 99), bytes.slice(99)].map(
    (valueHex) => new OctetString({ valueHex })
  )
  wrapper.value = [new OctetString({ isConstructed: true, value })]
  file.lenBlock.isIndefiniteForm = true
  t.same(read(Buffer.from(file.toBER())), pair, 'in pieces, with no stated length')

  const altered = pfx('')
  altered[200] ^= 1
  t.throws(() => read(altered), /cannot be decrypted/)
})

t.test('DER of several kinds in one file is read whole, or not at all', async (t) => {
  const { cert, key } = newPair('ed25519')
  const both = [openssl('pkey -in key.pem -outform der'), openssl('x509 -in cert.pem -outform der')]
  t.equal(readPem(Buffer.concat(both), []), key + cert)
  const request = openssl('req -new -key key.pem -subj /CN=a -outform der')
  t.throws(() => readPem(Buffer.concat([...both, request]), []), /Nor is it whole DER/)
})

t.test('a library is loaded only for the form that needs it', async (t) => {
  const script = `
    import { readFileSync } from 'node:fs'
    import { createRequire } from 'node:module'
    import { readPem } from '${new URL('../../dist/src/config/pem.js', import.meta.url)}'
    readPem(readFileSync(0), [], '${passphrase}')
    const loaded = Object.keys(createRequire(import.meta.url).cache).join()
    console.log(['asn1js', 'node-forge'].filter((name) => loaded.includes(name)).join())`
  const loadedFor = (input) =>
    execFileSync(process.execPath, ['--input-type=module', '-e', script], { input })
      .toString()
      .trim()
  t.equal(loadedFor(newPair('ed25519').cert), '')
  t.equal(loadedFor(openssl('x509 -in cert.pem -outform der')), 'asn1js')
  t.equal(loadedFor(pfx('')), 'asn1js,node-forge')
})
