import { X509Certificate } from 'node:crypto'
import t from 'tap'
import { createTestAuthority } from '../../../dist/plugins/testing.js'
import { certificateAuthenticator } from '../../../dist/src/authentication/certificate/peer.js'
import { outcomeOf, PROXY } from '../../helpers/certificates.js'

// States of a socket that are hard to bring about on cue.
// test/integration/certificates.test.js has real ones.

const { client } = await createTestAuthority()
const certificate = new X509Certificate((await client('mary')).cert).toLegacyObject()

async function connectionWith(state, context = {}, options = {}) {
  const socket = {
    reads: 0,
    authorized: true,
    getProtocol: () => 'TLSv1.3',
    getPeerCertificate: () => ++socket.reads && certificate,
    ...state
  }
  const authenticate = await certificateAuthenticator(options, context)
  const ask = (now = Date.now()) => authenticate({ headers: {}, socket, connection: socket }, now)
  return { socket, ask, outcome: (now) => outcomeOf(() => ask(now)) }
}

t.test('a certificate is read once a connection, good or bad', async (t) => {
  for (const [state, options, expected] of [
    [{}, {}, /^mary$/],
    [{ authorized: false }, {}, /^401/],
    [{}, { username: 'UID' }, /^401/]
  ]) {
    const { socket, outcome } = await connectionWith(state, {}, options)
    t.match([outcome(), outcome(), socket.reads], [expected, expected, 1])
  }
})

t.test('a connection does not keep its certificate alive', async (t) => {
  const { outcome } = await connectionWith({})
  t.equal(outcome(), 'mary')
  t.match(outcome(Date.parse(certificate.valid_to) + 1000), /^401 .*has expired/)
})

t.test('an error counts, though the socket still says authorized', async (t) => {
  t.match(
    (await connectionWith({ authorizationError: 'CERT_REVOKED' })).outcome(),
    /^401 .*CERT_REVOKED/
  )
})

t.test("a proxy's own certificate names nobody", async (t) => {
  const gateway = { isTrustedProxy: (address) => address === PROXY }
  t.equal((await connectionWith({ remoteAddress: '192.0.2.2' }, gateway)).outcome(), 'mary')
  t.equal((await connectionWith({ remoteAddress: PROXY }, gateway)).outcome(), undefined)
  t.equal(
    (await connectionWith({ remoteAddress: undefined }, gateway)).outcome(),
    undefined,
    'nor once its address is gone'
  )
})

t.test('caseInsensitive reaches the credential', async (t) => {
  t.same((await connectionWith({}, {}, { caseInsensitive: true })).ask(), {
    method: 'certificate',
    username: 'mary',
    caseInsensitive: true
  })
})
