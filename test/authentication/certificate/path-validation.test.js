import { X509Certificate } from 'node:crypto'
import * as x509 from '@peculiar/x509'
import t from 'tap'
import { inDays, revoke } from '../../../dist/src/testing/signing.js'
import {
  authority,
  client,
  mary,
  namesake,
  pems,
  rawExtension,
  root,
  rootList,
  under
} from '../../helpers/certificate-cases.js'
import { behindProxy, forwardedAs, outcomeOf } from '../../helpers/certificates.js'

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
    [{ crl: root.cert }, /forwarded\.crl: has no "-----BEGIN X509 CRL/],
    [{ crl: damaged(rootList) }, /forwarded\.crl: has a list that is damaged/],
    [{ crl: delta }, /delta or indirect/],
    [
      {
        crl: await revoke(root, [], {
          extensions: [rawExtension('2.5.29.28', false, '30038401ff')]
        })
      },
      /delta or indirect/
    ]
  ]) {
    await t.rejects(behindProxy({ format: 'nginx', ca: root.cert, ...options }), {
      code: 'SWITCH_ONCE_BAD_CONFIG',
      message
    })
  }
})
