import { X509Certificate } from 'node:crypto'
import fc from 'fast-check'
import t from 'tap'
import { createTestAuthority } from '../../../dist/plugins/testing.js'
import { FORMATS } from '../../../dist/src/authentication/certificate/header-formats.js'
import { FORWARDED_CERTIFICATE_HEADERS } from '../../../dist/src/authentication/certificate/forwarded.js'
import { buildService } from '../../helpers/apps.js'
import { behindProxy, forwardedAs, outcomeOf } from '../../helpers/certificates.js'
import { fileWith } from '../../helpers/files.js'

const { ca, client, crl } = await createTestAuthority()
const [mary, root] = [(await client('mary')).cert, (await client('root')).cert]
const seeded = { seed: 9440, numRuns: 200 }
const MALFORMED = /^401 The \S+ header does not hold one client's certificate/

for (const format of Object.keys(FORMATS)) {
  t.test(format, async (t) => {
    const authenticate = await behindProxy({ format, ca })
    const read = (headers, options) => outcomeOf(() => authenticate(headers, options))
    const headers = forwardedAs[format]([mary, ca])
    const [[name, value]] = Object.entries(headers)

    t.equal(read(headers), 'mary')
    t.equal(read(forwardedAs[format]([mary])), 'mary')
    t.equal(read({ [name]: '' }), undefined, 'empty is no certificate')
    t.ok(
      Object.keys(headers).every((header) => FORWARDED_CERTIFICATE_HEADERS.includes(header)),
      'is kept from the upstream'
    )
    t.match(
      read(headers, { socket: { remoteAddress: '192.0.2.2' } }),
      /^401 .*only from trustedProxies/,
      'cached or not'
    )
    t.match(
      read({ [name]: `${forwardedAs[format]([root])[name]}, ${value}` }),
      MALFORMED,
      "a client's copy ahead of the proxy's"
    )
    t.match(read({ [name]: value.padEnd(20_000, 'A') }), /over 16384 bytes/)
    t.match(read(forwardedAs[format]([mary, ...Array(6).fill(ca)])), /over 6 certificates/)
    for (const other of Object.keys(FORMATS).filter((other) => other !== format)) {
      t.equal(read(forwardedAs[other]([root])), undefined, `ignores ${other}'s`)
    }

    const edit = fc.record({
      at: fc.nat(value.length),
      cut: fc.nat(8),
      text: fc.string({ maxLength: 4, unit: fc.constantFrom(...'Aa0+/=%,;:"\\- é') })
    })
    t.doesNotThrow(
      () =>
        fc.assert(
          fc.property(edit, ({ at, cut, text }) =>
            /^(mary$|401 )/.test(
              read({ ...headers, [name]: value.slice(0, at) + text + value.slice(at + cut) })
            )
          ),
          seeded
        ),
      'a damaged header names the same user or is a 401'
    )
    t.doesNotThrow(
      () =>
        fc.assert(
          fc.property(fc.string({ minLength: 1, unit: 'binary-ascii' }), (noise) =>
            MALFORMED.test(read({ [name]: noise }))
          ),
          seeded
        ),
      'noise is a 401'
    )
  })
}

t.test('no change to the signed bytes of a certificate is accepted', async (t) => {
  const authenticate = await behindProxy({ format: 'traefik', ca })
  const { raw } = new X509Certificate(mary)
  t.doesNotThrow(() =>
    fc.assert(
      fc.property(
        fc.integer({ min: 8, max: raw.length - 100 }),
        fc.integer({ min: 1, max: 255 }),
        (at, bits) => {
          const changed = Buffer.from(raw)
          changed[at] ^= bits
          return outcomeOf(() =>
            authenticate({ 'x-forwarded-tls-client-cert': changed.toString('base64') })
          ).startsWith('401 ')
        }
      ),
      seeded
    )
  )
})

t.test("Envoy's fields", async (t) => {
  const authenticate = await behindProxy({ format: 'envoy', ca })
  const read = (value) => outcomeOf(() => authenticate({ 'x-forwarded-client-cert': value }))
  const [own, planted] = [mary, root].map(encodeURIComponent)
  t.equal(read(`chain=${own}`), 'mary')
  t.match(read('Hash=ab;Subject="CN=root"'), MALFORMED, 'a name alone is not believed')
  t.match(read(`Cert="${planted}",Hash=ab`), MALFORMED, 'several hops')
  t.match(
    read(`Chain="${own}";URI=spiffe://a;Cert=${planted}`),
    MALFORMED,
    'a field inside an unquoted name'
  )
  const subject = fc
    .array(fc.constantFrom('"', '\\', ',', ';', '=', ' ', 'Cert=', 'Chain=', planted), {
      maxLength: 8
    })
    .map((parts) => parts.join(''))
  t.doesNotThrow(
    () =>
      fc.assert(
        fc.property(
          subject,
          (text) => authenticate(forwardedAs.envoy([mary], text)).username === 'mary'
        ),
        seeded
      ),
    'any subject'
  )
})

t.test("older Traefik's percent-encoding", async (t) => {
  const [[name, value]] = Object.entries(forwardedAs.traefik([mary, ca]))
  const authenticate = await behindProxy({ format: 'traefik', ca })
  t.equal(authenticate({ [name]: encodeURIComponent(value) }).username, 'mary')
})

t.test('header renames the one that is read', async (t) => {
  const authenticate = await behindProxy({ format: 'nginx', ca, header: 'X-SSL-Cert' })
  t.equal(authenticate({ 'x-ssl-cert': encodeURIComponent(mary) }).username, 'mary')
  t.equal(authenticate(forwardedAs.nginx([root])), undefined)
})

t.test('files as Windows saves them', async (t) => {
  const saved = (text) =>
    fileWith(
      'file.pem',
      Buffer.from(`\ufeffBag Attributes - exported\n${text}`.replaceAll('\n', '\r\n'), 'utf16le')
    )
  const authenticate = await behindProxy({
    format: 'nginx',
    ca: saved(ca),
    crl: saved(await crl([{ cert: root }]))
  })
  t.equal(authenticate(forwardedAs.nginx([mary])).username, 'mary')
  t.throws(() => authenticate(forwardedAs.nginx([root])), /revoked/)
})

t.test('the plugin has no trustedProxies, and says so', async (t) => {
  const certificate = { forwarded: { format: 'nginx', ca } }
  await t.rejects(
    buildService(t, { authenticate: { certificate } }),
    /authenticate\.certificate\.forwarded: works only in the gateway/
  )
})
