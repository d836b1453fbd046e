import t from 'tap'
import { createTestIssuer } from '../../../dist/plugins/testing.js'
import { issuer } from '../../helpers/people.js'
import { tokenService } from '../../helpers/token-service.js'

const entry = (claims, more) => ({ ...issuer.jwt, usernamePrefix: '', claims, ...more })

t.test('of two entries for one issuer, the first that matches decides alone', async (t) => {
  const other = createTestIssuer()
  const { outcome } = await tokenService(t, {
    jwt: [
      entry({ kind: 'machine' }, { usernameClaim: '/job', publicKey: other.jwt.publicKey }),
      entry(undefined)
    ]
  })
  const machine = { kind: 'machine', job: 'ci' }
  t.equal(await outcome(other.token('mary', machine)), 'ci')
  t.equal(await outcome(issuer.token('mary', { job: 'ci' })), 'mary')
  t.equal(await outcome(other.token('mary', { kind: 'machine' })), 401, 'it has no username')
  t.equal(await outcome(issuer.token('mary', machine)), 401, "it has the other entry's key")
})

t.test('the audience takes part in the choice', async (t) => {
  const { outcome, lastReason } = await tokenService(t, {
    jwt: [entry(undefined), entry({ kind: 'machine' }, { audience: 'jobs', usernameClaim: '/job' })]
  })
  t.equal(await outcome(issuer.token('mary', { aud: ['jobs'], kind: 'machine', job: 'ci' })), 'ci')
  t.equal(await outcome(issuer.token('mary', { aud: 'jobs', job: 'ci' })), 401)
  t.match(lastReason(), /fail in turn on: aud, kind$/)
})

t.test('an entry that no token could reach stops start-up', async (t) => {
  for (const [jwt, message] of [
    [[entry({ a: '1' }), entry({ '/a': ['1'] })], /\[1\].issuer: is listed twice with the same/],
    [[entry(undefined), entry({ a: '1' })], /\[1\].claims: is never reached, since jwt\[0\]/],
    [[entry({ a: ['1', '2'] }), entry({ a: '2', b: '3' })], /is never reached/]
  ]) {
    await t.rejects(tokenService(t, { jwt }), message)
  }
})
