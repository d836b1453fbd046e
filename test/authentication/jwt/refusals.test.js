import t from 'tap'
import { buildGateway } from '../../../dist/plugins/gateway/gateway.js'
import { createTestIssuer } from '../../../dist/plugins/testing.js'
import { limitedWarn } from '../../../dist/src/support/limited-log.js'
import { optionsWith } from '../../helpers/apps.js'
import { as, issuer } from '../../helpers/people.js'
import { tokenService } from '../../helpers/token-service.js'

const now = Math.floor(Date.now() / 1000)
const token = (claims, name = 'mary') =>
  issuer.token(name, { typ: 'Bearer', note: 's3cret', ...claims })

t.test('the log names the check that a token failed, and holds nothing of it', async (t) => {
  const { outcome, lines, lastReason } = await tokenService(t, {
    jwt: [{ ...issuer.jwt, claims: { typ: 'Bearer' }, rolesClaim: '/roles', allowedRoles: ['A'] }]
  })
  for (const [pending, reason] of [
    ['s3cret', /is not a JWT/],
    [createTestIssuer().token('mary'), /signature/],
    [token({ exp: now - 1 }), /expired \(exp\)/],
    [token({ nbf: now + 600 }), /not valid yet \(nbf\)/],
    [token({ exp: undefined }), /has no exp claim/],
    [token({ exp: 's3cret' }), /exp claim is of the wrong type/],
    [token({ iss: 'https://a:s3cret@other.test' }), /iss is not the configured issuer/],
    [token({ aud: 's3cret' }), /aud is not a configured audience/],
    [token({ aud: ['s3cret'] }), /aud is not a configured audience/],
    [token({ typ: 's3cret' }), /required typ claim/],
    [token({ sub: undefined }), /no username at \/sub/],
    [token({ act: 's3cret' }), /act claim/],
    [token({}, 'Mary'), /caseInsensitive/],
    [token({}, 'robot'), /allowedRoles/]
  ]) {
    const text = await pending
    t.equal(await outcome(text), 401)
    t.match(lastReason(), reason)
    t.match(lines.at(-1), { requestId: /^req-/ })
    t.notOk([...text.split('.'), 's3cret'].some((part) => JSON.stringify(lines).includes(part)))
  }
})

t.test("the gateway's log does too, and a flood neither fills it nor hides another", async (t) => {
  const lines = []
  const log = { info() {}, error() {}, warn: (details, msg) => lines.push({ ...details, msg }) }
  const gateway = await buildGateway(optionsWith({ upstream: 'http://127.0.0.1:1' }), log)
  t.teardown(() => gateway.close())
  const ask = (headers) => gateway.inject({ url: '/_switch-once/whoami', headers })
  for (let serial = 0; serial < 50; serial++) await ask({ authorization: `Bearer ${serial}` })
  t.equal(lines.length, 10)
  await ask(await as('mary', undefined, { iss: 'https://other.test/' }))
  t.match(lines.slice(10), [{ iss: 'https://other.test/', msg: /refused: its iss is not/ }])
})

t.test('the next minute counts the lines that were left out', async (t) => {
  let time = 0
  const lines = []
  const warn = limitedWarn({ now: () => time, log: { warn: (line) => lines.push(line) } }, 2)
  for (time of [0, 1, 2, 3, 59_999, 60_000, 60_001]) warn('the same', () => ({ time }))
  t.strictSame(
    lines.map(({ time, leftOut }) => [time, leftOut]),
    [
      [0, undefined],
      [1, undefined],
      [60_000, 3],
      [60_001, undefined]
    ]
  )
})
