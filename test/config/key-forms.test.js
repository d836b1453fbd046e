import { execFileSync } from 'node:child_process'
import { createPrivateKey, createPublicKey, generateKeyPairSync } from 'node:crypto'
import { X509Certificate } from 'node:crypto'
import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { readCertificates, readKeyPair, readPrivateKey } from '../../dist/src/config/key-pair.js'
import { readPem } from '../../dist/src/config/pem.js'
import { createTestAuthority } from '../../dist/src/testing/authority.js'
import { startGateway } from '../helpers/apps.js'
import { send, serve } from '../helpers/http.js'

const PASSPHRASE = 'cörrect horse'
const authority = await createTestAuthority()
const client = await authority.client('root')
const crl = await authority.crl([client])
const folder = t.testdir({ 'ca.pem': authority.ca, 'a.pem': client.cert, 'a.key': client.key })

const derOf = (pem) => Buffer.from(pem.replace(/-----.*?-----/g, ''), 'base64')
const base64 = (data) => Buffer.from(data).toString('base64')
const pathOf = (option) => [option]

function inFile(content) {
  writeFileSync(join(folder, 'given'), content)
  return join(folder, 'given')
}

function pfx(passphrase, ...flags) {
  const input = ['-in', 'a.pem', '-inkey', 'a.key', '-certfile', 'ca.pem']
  const command = ['pkcs12', '-export', ...input, '-passout', `pass:${passphrase}`, ...flags]
  return execFileSync('openssl', command, { cwd: folder })
}

const TEXT_FORMS = {
  PEM: (pem) => pem,
  'PEM with CRLF': (pem) => pem.replaceAll('\n', '\r\n'),
  'PEM with \\n': (pem) => pem.replaceAll('\n', '\\n'),
  'PEM with \\r\\n, in quotes': (pem) => `"${pem.replaceAll('\n', '\\r\\n')}"`,
  'PEM with spaces': (pem) => pem.replaceAll('\n', ' '),
  'PEM with no breaks': (pem) => pem.replaceAll('\n', ''),
  'indented PEM': (pem) => pem.replace(/^/gm, '    '),
  'base64 of PEM': base64,
  'wrapped base64 of PEM': (pem) => base64(pem).replace(/.{76}/g, '$&\n'),
  'base64 of DER': (pem) => base64(derOf(pem))
}

t.test('each kind is read in each form, as a value, a buffer and a file', async (t) => {
  const rsa = generateKeyPairSync('rsa', { modulusLength: 2048 })
  const exported = (key, type) => key.export({ type, format: 'pem' })
  const kinds = [
    client.cert,
    client.key,
    crl,
    exported(createPrivateKey(client.key), 'sec1'),
    exported(rsa.privateKey, 'pkcs1'),
    exported(rsa.publicKey, 'pkcs1'),
    exported(rsa.publicKey, 'spki'),
    exported(generateKeyPairSync('ed25519').publicKey, 'spki')
  ]
  for (const pem of kinds) {
    const sources = Object.entries(TEXT_FORMS).map(([name, write]) => [name, write(pem)])
    sources.push(['DER', derOf(pem)], ['UTF-16', Buffer.from(`\uFEFF${pem}`, 'utf16le')])
    const misread = sources.filter(
      ([, source]) =>
        !readPem(source, []).includes(pem) || !readPem(inFile(source), []).includes(pem)
    )
    t.same(misread, [], pem.split('\n')[0])
  }
})

t.test('a bundle keeps all of its certificates', async (t) => {
  const both = [client.cert, authority.ca]
  const sources = [Buffer.concat(both.map(derOf)), both.join('').replaceAll('\n', '')]
  for (const source of sources) t.same(readCertificates(source, []), both)
})

t.test('a JWK set gives its keys for signatures', async (t) => {
  const publicKey = createPublicKey(client.key)
  const jwk = publicKey.export({ format: 'jwk' })
  const other = createPublicKey(authority.ca).export({ format: 'jwk' })
  const unusable = [{ use: 'enc' }, { alg: 'ECDH-ES' }, { key_ops: ['encrypt'] }, { kty: 'oct' }]
  const keys = [...unusable.map((marks) => ({ ...other, ...marks })), jwk]
  const pem = publicKey.export({ type: 'spki', format: 'pem' })
  t.equal(readPem(inFile(JSON.stringify({ keys })), []), pem)
  t.equal(readPem(JSON.stringify(jwk), []), pem)
  const privateJwk = createPrivateKey(client.key).export({ format: 'jwk' })
  t.equal(readPem(JSON.stringify({ keys: [privateJwk] }), []), client.key)
  t.throws(() => readPem('{"keys":[]}', []), /has no RSA, EC or OKP key/)
  t.throws(() => readPem(JSON.stringify({ ...jwk, crv: 'x' }), []), /^key 1 .* is damaged$/)
})

t.test('an encrypted key is opened with its passphrase', async (t) => {
  const key = createPrivateKey(client.key)
  const encrypted = (type, format) =>
    key.export({ type, format, cipher: 'aes-256-cbc', passphrase: PASSPHRASE })
  const older = encrypted('sec1', 'pem')
  const forms = [encrypted('pkcs8', 'pem'), encrypted('pkcs8', 'der'), older]
  for (const source of [...forms, older.replaceAll('\n', '\\n')]) {
    t.ok(readPrivateKey(source, [], PASSPHRASE).equals(key))
    t.throws(() => readPrivateKey(source, []), /no passphrase is given/)
    t.throws(() => readPrivateKey(source, [], 'wrong'), /cannot be decrypted with the passphrase/)
  }
})

t.test('PKCS #12 gives the key, the certificate and its chain', async (t) => {
  const tripleDes = ['-keypbe', 'PBE-SHA1-3DES', '-certpbe', 'PBE-SHA1-3DES', '-macalg', 'sha1']
  const expected = { cert: `${client.cert}\n${authority.ca}`, key: client.key }
  for (const flags of [[], tripleDes, ['-keypbe', 'NONE', '-certpbe', 'NONE']]) {
    const file = inFile(pfx(PASSPHRASE, ...flags))
    t.same(readKeyPair({ pfx: file, passphrase: PASSPHRASE }, pathOf), expected)
    t.same(
      readKeyPair({ cert: base64(readFileSync(file)), passphrase: PASSPHRASE }, pathOf),
      expected
    )
    t.throws(() => readKeyPair({ pfx: file }, pathOf), /^pfx: is encrypted, and no passphrase/)
    t.throws(() => readKeyPair({ pfx: file, passphrase: 'x' }, pathOf), /cannot be decrypted/)
    t.same(readKeyPair({ pfx: pfx('', ...flags) }, pathOf), expected)
  }
  const rc2 = { pfx: pfx('x', '-legacy'), passphrase: 'x' }
  t.throws(() => readKeyPair(rc2, pathOf), /old cipher such as RC2/)
})

t.test('a pair that is not one is refused', async (t) => {
  const other = await authority.client('other')
  t.throws(() => readKeyPair({ ...client, key: other.key }, pathOf), /^key: does not belong/)
  t.throws(() => readKeyPair({ cert: client.cert }, pathOf), /^key: is required/)
  t.throws(() => readKeyPair({ ...client, pfx: pfx('') }, pathOf), /^pfx: takes the place/)
  const cutShort = new X509Certificate(client.cert).raw.subarray(0, 200)
  t.throws(() => readPem(cutShort, []), /Nor is it whole DER/)
})

t.test("the CA in a server's PKCS #12 file is not trusted for clients", async (t) => {
  const server = await authority.server()
  writeFileSync(join(folder, 'server.pem'), server.cert + server.key)
  const file = pfx(PASSPHRASE, '-in', 'server.pem', '-inkey', 'server.pem')
  const clients = await createTestAuthority()
  const { url } = await startGateway(t, {
    listen: { tls: { pfx: file, passphrase: PASSPHRASE, clientCa: clients.ca } },
    authenticate: { certificate: {} },
    upstream: await serve(t, (_request, response) => response.end())
  })
  t.equal(
    (await send(url, '/', { ca: authority.ca, ...(await clients.client('root')) })).status,
    200
  )
  t.equal((await send(url, '/', { ca: authority.ca, ...client })).status, 401)
})
