import t from 'tap'
import { BrowserCookie } from '../../dist/src/identity/browser-cookie.js'
import { serviceToAsk } from '../helpers/decisions.js'
import { as } from '../helpers/people.js'

const directory = {
  aliases: ['/id', '/attributes/email'],
  users: [
    { username: 'root', id: 'u1', roles: ['ESAPIS_IMPERSONATE'] },
    { username: 'test-mary', id: 'u2', attributes: { email: 'mary@example.test' } },
    { username: 'boss', id: 'test-u3', attributes: { email: 'desk@example.test' } },
    { username: 'clerk', attributes: { email: 'desk@example.test' } }
  ]
}
const grants = [{ name: 'tests', targets: { users: ['test-*'] } }]

t.test('an alias finds the target, and all else uses the username', async (t) => {
  const { app, ask, outcomeOf, audit } = await serviceToAsk(t, {
    directory,
    impersonation: { grants, browser: { secret: 's'.repeat(32) } }
  })
  t.equal((await ask('root', 'mary@example.test')).headers['x-switched-user'], 'test-mary')
  t.hasStrict(await audit(2), [{ target: 'test-mary' }, { target: 'test-mary' }])
  t.equal(await outcomeOf('root', 'test-u3'), 'NOT_PERMITTED', 'a grant does not see aliases')
  t.equal(await outcomeOf('u1', 'test-mary'), 'UNAUTHENTICATED', 'a caller has no alias')

  const started = await app.inject({
    method: 'POST',
    url: '/_switch-once/impersonation',
    headers: { ...(await as('root')), 'sec-fetch-site': 'same-origin' },
    payload: { user: 'u2' }
  })
  const [payload] = started.cookies[0].value.split('.')
  t.equal(JSON.parse(Buffer.from(payload, 'base64url')).target, 'test-mary')
})

t.test(
  'only a caller who may become anyone of that name learns that an alias is shared',
  async (t) => {
    const open = await serviceToAsk(t, { directory })
    t.match(await open.ask('root', 'desk@example.test'), {
      outcome: 'TARGET_UNKNOWN',
      json: { message: 'More than one user' }
    })
    for (const impersonation of [{ grants }, { canImpersonate: () => true }]) {
      const { ask, audit } = await serviceToAsk(t, { directory, impersonation })
      const shared = await ask('root', 'desk@example.test')
      t.equal((await audit(1))[0].check, 'aliases')
      t.strictSame(shared.json, (await ask('root', 'nobody@example.test')).json)
    }
  }
)

t.test(
  "a browser's cookie never passes to a user who has its target's name as an alias",
  async (t) => {
    const impersonation = { browser: { secret: 's'.repeat(32) } }
    const content = { caller: 'root', target: 'u2', expiresAt: Date.now() + 600_000 }
    const [cookie] = new BrowserCookie(impersonation.browser).set(content, false).split(';')
    const { outcomeOf } = await serviceToAsk(t, { directory, impersonation })
    t.equal(await outcomeOf('root', undefined, { headers: { cookie } }), 'TARGET_UNKNOWN')
  }
)
