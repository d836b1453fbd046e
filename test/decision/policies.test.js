import t from 'tap'
import { askPolicies, refusalToShow } from '../../dist/src/decision/policies.js'
import { SwitchOnceError } from '../../dist/src/support/errors.js'

const switchWith = (login = {}, methods = ['GET']) => ({ login, request: { methods } })
const answering = (attributes) => ({ ask: () => attributes })

t.test(
  'a policy is told how the caller logged in, with acrs only where there are any',
  async (t) => {
    const told = []
    const policy = { ask: ({ login }) => void told.push(login) }
    const logins = [
      { acr: 'mfa', authTime: 5 },
      { acr: 'mfa', acrs: ['c1'], authTime: 5 }
    ]
    for (const login of logins) {
      await askPolicies([policy], switchWith({ ...login, username: 'root' }))
    }
    t.strictSame(told, logins)
  }
)

t.test('of two attributes with one name, the first is kept', async (t) => {
  const policies = [{ a: 1 }, undefined, { a: 2, b: 2 }].map(answering)
  t.strictSame(await askPolicies(policies, switchWith()), { a: 1, b: 2 })
  t.equal(await askPolicies([answering(undefined)], switchWith()), undefined)
})

t.test("with no policy, a grant's own refusal is shown", async (t) => {
  const refusal = new SwitchOnceError('NOT_PERMITTED', 'For other methods.', { check: 'methods' })
  t.equal(await refusalToShow([], switchWith(), refusal), refusal)
})
