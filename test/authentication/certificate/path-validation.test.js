import { webcrypto, X509Certificate } from 'node:crypto'
import * as x509 from '@peculiar/x509'
import t from 'tap'
import { createTestAuthority } from '../../../dist/plugins/testing.js'
import { inDays, issue, revoke } from '../../../dist/src/testing/signing.js'
import { behindProxy, forwardedAs, outcomeOf } from '../../helpers/certificates.js'
import { send, serve } from '../../helpers/http.js'

const { digitalSignature, keyEncipherment } = x509.KeyUsageFlags
const { clientAuth, serverAuth } = x509.ExtendedKeyUsage
const isCa = (pathLength) => new x509.BasicConstraintsExtension(true, pathLength, true)
const usage = (flags) => new x509.KeyUsagesExtension(flags, true)
const purpose = (id) => new x509.ExtendedKeyUsageExtension([id])
const rawExtension = (id, critical, hex) =>
  new x509.Extension(id, critical, Buffer.from(hex, 'hex'))
// Permits DNS names under a.test alone.
const nameConstraints = rawExtension('2.5.29.30', false, '300ca00a30088206612e74657374')

const authority = (name, issuer, order) =>
  issue({ subject: { CN: [name] }, issuer, extensions: [isCa()], ...order })
const client = (issuer, order) =>
  issue({
    subject: { CN: ['mary'] },
    issuer,
    extensions: [usage(digitalSignature), purpose(clientAuth)],
    ...order
  })
const keysOf = (algorithm) => webcrypto.subtle.generateKey(algorithm, true, ['sign', 'verify'])
const rsa = (modulusLength) =>
  keysOf({
    name: 'RSASSA-PKCS1-v1_5',
    modulusLength,
    publicExponent: new Uint8Array([1, 0, 1]),
    hash: 'SHA-256'
  })

const root = await authority('root')
const middle = await authority('middle', root)
const [mary, below] = [await client(root), await client(middle)]
const namesake = await authority('root')
const under = async (issuer, ...above) => [await client(issuer), issuer, ...above]
const ownRoot = async (order) => {
  const ca = await authority('own', undefined, order)
  return { chain: [await client(ca)], ca: [ca], crl: [await revoke(ca, [])] }
}
const narrow = await authority('narrow', root, { extensions: [isCa(0)] })
const oldRoot = await authority('root', undefined, { keys: root.keys, notAfter: inDays(-1) })
const wrapper = await client(undefined, {
  extensions: [new x509.Extension('1.2.3.4', false, Buffer.from(`\n${mary.cert}`))]
})
const [rootList, middleList] = [await revoke(root, []), await revoke(middle, [])]

// `differs` marks where TLS itself decides otherwise. Everywhere else OpenSSL has to agree.
const cases = {
  'from the root': { chain: [mary] },
  'with no stated usage': { chain: [await client(root, { extensions: [] })] },
  'with its intermediate': { chain: [below, middle] },
  'with two intermediates': { chain: await under(await authority('lower', middle), middle) },
  'with its chain out of order': { chain: [below, root, middle] },
  'with the intermediate in ca': { chain: [below], ca: [root, middle] },
  'with only the intermediate in ca': { chain: [below, middle, root], ca: [middle], differs: true },
  'under a renewed root': { chain: [mary], ca: [oldRoot, root] },
  'at the path length': { chain: await under(narrow) },
  'at a path length of four bytes': {
    chain: await under(await authority('wide', root, { extensions: [isCa(2 ** 24)] }))
  },
  'under RSA': await ownRoot({ keys: await rsa(2048) }),
  'under Ed25519': await ownRoot({ keys: await keysOf({ name: 'Ed25519' }) }),
  'on no list': {
    chain: [below, middle],
    crl: [rootList, await revoke(middle, [await client(middle)])]
  },

  'without its intermediate': { chain: [below], refused: /another CA/ },
  'from another CA that it brings along': {
    chain: await under(await authority('other')),
    refused: /another CA/
  },
  'from a CA of the same name': { chain: await under(namesake), refused: /another CA/ },
  "that claims our CA's name and key id": {
    chain: [
      await client({
        name: root.name,
        keys: { publicKey: root.keys.publicKey, privateKey: namesake.keys.privateKey }
      })
    ],
    refused: /another CA/
  },
  "signed by our CA's key under another name": {
    chain: [await client({ name: middle.name, keys: root.keys })],
    refused: /another CA/
  },
  'signed by itself': { chain: [await client()], refused: /another CA/ },
  'signed by itself, with the PEM of a good one inside it': {
    chain: [wrapper],
    refused: /does not hold one client's certificate/
  },
  'signed by a client': {
    chain: await under(await client(root, { subject: { CN: ['ci'] }, extensions: [] })),
    refused: /another CA/
  },
  'signed by a CA that may not sign': {
    chain: await under(
      await authority('idle', root, { extensions: [isCa(), usage(digitalSignature)] })
    ),
    refused: /another CA/
  },
  'beyond the path length': {
    chain: await under(await authority('deep', narrow), narrow),
    refused: /its CA may not have so many/
  },
  'that has expired': {
    chain: [await client(root, { notAfter: inDays(-1) })],
    refused: /it has expired/
  },
  'that is not valid yet': {
    chain: [await client(root, { notBefore: inDays(1) })],
    refused: /not valid yet/
  },
  'under an expired intermediate': {
    chain: await under(await authority('old', root, { notAfter: inDays(-1) })),
    refused: /its CA has expired/
  },
  'under an expired root': { chain: [mary], ca: [oldRoot], refused: /its CA has expired/ },
  'for a server': {
    chain: [await client(root, { extensions: [purpose(serverAuth)] })],
    refused: /it is not meant for clients/
  },
  'under a CA for servers': {
    chain: await under(await authority('web', root, { extensions: [isCa(), purpose(serverAuth)] })),
    refused: /its CA is not meant/
  },
  'for encryption': {
    chain: [await client(root, { extensions: [usage(keyEncipherment)] })],
    refused: /not meant for signing/
  },
  'whose key usage is empty': {
    chain: [await client(root, { extensions: [rawExtension('2.5.29.15', true, '030100')] })],
    refused: /not meant for signing|another CA/
  },
  'with an unknown critical extension': {
    chain: [await client(root, { extensions: [rawExtension('1.2.3.4', true, '0500')] })],
    refused: /restriction/
  },
  'under name constraints': {
    chain: await under(await authority('bound', root, { extensions: [isCa(), nameConstraints] })),
    refused: /name constraints/,
    differs: true
  },
  "that is a CA's": {
    chain: [await authority('mary', root)],
    refused: /a CA's own/,
    differs: true
  },
  'signed with SHA-1': {
    chain: [await client(root, { hash: 'SHA-1' })],
    refused: /weak/,
    tls: false
  },
  'with a short key': {
    chain: [await client(root, { keys: await rsa(1024) })],
    refused: /too short/,
    tls: false
  },
  'that is revoked': { chain: [mary], crl: [await revoke(root, [mary])], refused: /revoked/ },
  'under a revoked intermediate': {
    chain: [below, middle],
    crl: [await revoke(root, [middle]), middleList],
    refused: /revoked/
  },
  'under a revoked intermediate that is in ca': {
    chain: [below],
    ca: [middle, root],
    crl: [await revoke(root, [middle]), middleList],
    refused: /revoked/
  },
  'whose CA has no list': {
    chain: [below, middle],
    crl: [rootList],
    refused: /^503 .*revocation list/
  },
  'whose list is out of date': {
    chain: [mary],
    crl: [await revoke(root, [], { nextUpdate: inDays(-1) })],
    refused: /^503/
  },
  'whose list is signed by another key': {
    chain: [mary],
    crl: [await revoke(namesake, [])],
    refused: /^503/
  },
  'whose list has the name in another string type': {
    chain: [mary],
    crl: [
      await revoke(
        { keys: root.keys, name: new x509.Name([{ CN: [{ printableString: 'root' }] }]) },
        []
      )
    ],
    refused: /^503/,
    differs: true
  },
  'whose list is of another name': {
    chain: [mary],
    crl: [await revoke(await authority('alias', undefined, { keys: root.keys }), [])],
    refused: /^503/
  }
}

const servers = await createTestAuthority()
const server = await servers.server()
const pems = (list) => list.map(({ cert }) => cert)

for (const [
  name,
  { chain, ca = [root], crl, refused, differs = false, tls = true }
] of Object.entries(cases)) {
  await t.test(`a certificate ${name}`, async (t) => {
    const authenticate = await behindProxy({
      format: 'rfc9440',
      ca: pems(ca).join(''),
      crl: crl?.join('')
    })
    t.match(
      outcomeOf(() => authenticate(forwardedAs.rfc9440(pems(chain)))),
      refused ?? /^mary$/
    )
    if (!tls) return
    const origin = await serve(t, (_request, response) => response.end(), {
      ...server,
      ca: pems(ca),
      crl,
      requestCert: true
    })
    const accepted = await send(origin, '/', {
      ca: servers.ca,
      cert: pems(chain).join(''),
      key: chain[0].key
    }).then(
      () => true,
      () => false
    )
    t.equal(accepted, (refused === undefined) !== differs, 'compared with a handshake')
  })
}

t.test('what was verified is remembered no longer than the chain and the lists last', async (t) => {
  const soon = inDays(1)
  const shortLived = await authority('brief', root, { notAfter: soon })
  for (const [chain, crl, after] of [
    [[await client(root, { notAfter: soon })], undefined, /it has expired/],
    [await under(shortLived), undefined, /its CA has expired/],
    [[mary], await revoke(root, [], { nextUpdate: soon }), /^503/]
  ]) {
    const authenticate = await behindProxy({ format: 'traefik', ca: root.cert, crl })
    const headers = forwardedAs.traefik(pems(chain))
    t.equal(
      authenticate(headers),
      authenticate(headers, { now: soon - 2000 }),
      'the same object: it is read once'
    )
    t.match(
      outcomeOf(() => authenticate(headers, { now: +soon + 1000 })),
      after
    )
  }
})

t.test("a stranger's key, which may be made to be slow, verifies nothing", async (t) => {
  const chain = await under(await authority('lower', namesake), namesake)
  const calls = t.capture(X509Certificate.prototype, 'verify', X509Certificate.prototype.verify)
  const authenticate = await behindProxy({ format: 'traefik', ca: root.cert })
  t.throws(() => authenticate(forwardedAs.traefik(pems(chain))), /another CA/)
  t.same(
    calls().filter(({ args: [key] }) => !key.equals(new X509Certificate(root.cert).publicKey))
      .length,
    0
  )
})

t.test('a list that lasts beyond 2049 has another form of date', async (t) => {
  const authenticate = await behindProxy({
    format: 'nginx',
    ca: root.cert,
    crl: await revoke(root, [], { nextUpdate: new Date('2060-01-01') })
  })
  t.equal(authenticate(forwardedAs.nginx([mary.cert])).username, 'mary')
})

t.test('a list that is cut short at any byte stops start-up', async (t) => {
  const der = Buffer.from(x509.PemConverter.decodeFirst(await revoke(root, [mary])))
  const messages = new Set()
  for (let length = 1; length < der.length; length++) {
    const crl = x509.PemConverter.encode(der.subarray(0, length), 'X509 CRL')
    const error = await behindProxy({ format: 'nginx', ca: root.cert, crl }).catch((error) => error)
    messages.add(error.message)
  }
  t.equal(messages.size, 1)
  t.match([...messages], [/has a list that is damaged or cut short/])
})

t.test('files that cannot be used stop start-up', async (t) => {
  const damaged = (pem) => pem.replace(/\n.*\n.*\n-----END/, '\n-----END')
  const delta = await revoke(root, [], { extensions: [rawExtension('2.5.29.27', true, '020101')] })
  for (const [options, message] of [
    [{ ca: root.key }, /forwarded\.ca: has no "-----BEGIN CERTIFICATE/],
    [{ ca: root.cert + mary.cert }, /forwarded\.ca: certificate 2 is not a CA's/],
    [{ ca: damaged(root.cert) }, /certificate 1 is damaged/],
    [
      { ca: (await authority('bound', undefined, { extensions: [isCa(), nameConstraints] })).cert },
      /certificate 1 has name constraints/
    ],
    [{ crl: root.cert }, /forwarded\.crl: has no "-----BEGIN X509 CRL/],
    [{ crl: damaged(rootList) }, /forwarded\.crl: has a list that is damaged/],
    [{ crl: delta }, /delta or partitioned/],
    [
      {
        crl: await revoke(root, [], {
          extensions: [rawExtension('2.5.29.28', false, '30038201ff')]
        })
      },
      /delta or partitioned/
    ]
  ]) {
    await t.rejects(behindProxy({ format: 'nginx', ca: root.cert, ...options }), {
      code: 'SWITCH_ONCE_BAD_CONFIG',
      message
    })
  }
})
