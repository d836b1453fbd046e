import t from 'tap'
import { parse } from 'yaml'
import { serviceToAsk } from '../helpers/decisions.js'
import { example } from '../helpers/docs.js'
import { jsonServer } from '../helpers/policy-services.js'

const ROLE = 'ESAPIS_IMPERSONATE'
const person = (username, tenant, rest) => ({ username, attributes: { tenant }, ...rest })
const users = [
  person('a-help', 'a', { roles: [ROLE] }),
  person('a-admin', 'a', { roles: [ROLE, 'SWITCH_ONCE_ADMIN'] }),
  person('a-off', 'a', { enabled: false }),
  person('b-one', 'b'),
  person('b-off', 'b', { enabled: false }),
  person('c-in-a', 'a')
]
const directory = { users }
const namesIn = ({ json }) => json.users.map(({ username }) => username)
const canImpersonate = async ({ caller, target }) =>
  caller.attributes.tenant === target.attributes.tenant

/** The three ways to keep a caller in their tenant, each with a grant of these conditions. */
const WAYS = {
  sameAttributes: async (_t, grant) => ({ grants: [{ ...grant, sameAttributes: ['tenant'] }] }),
  canImpersonate: async (_t, grant) => ({ grants: [grant], canImpersonate }),
  async policyService(t, grant) {
    const { url } = await jsonServer(t, ({ body }) => ({
      decision: !JSON.stringify(body).includes('"b-')
    }))
    return { grants: [grant], policyService: { authzen: { url } } }
  }
}

for (const [name, way] of Object.entries(WAYS)) {
  const serviceWith = async (t, grant) =>
    serviceToAsk(t, { directory, impersonation: await way(t, { name: 'support', ...grant }) })

  t.test(`${name}: every refusal outside the tenant looks alike`, async (t) => {
    for (const [grant, request, inTenant] of [
      [{}, {}, 200],
      [{ requireReason: true }, {}, 'REASON_REQUIRED'],
      [{ stepUp: { acr: ['mfa'] } }, {}, 'STEP_UP_REQUIRED'],
      [{ methods: ['GET'] }, { method: 'POST' }, 'NOT_PERMITTED'],
      [{ methods: ['GET'] }, { headers: { upgrade: 'websocket' } }, 'NOT_PERMITTED'],
      [{ paths: ['/orders'] }, {}, 'NOT_PERMITTED'],
      [{ paths: ['/me'] }, { url: '/%6de' }, 'BAD_PATH']
    ]) {
      const { ask, outcomeOf } = await serviceWith(t, grant)
      const unknown = await ask('a-help', 'b-nobody', request)
      t.equal(unknown.outcome, 'NOT_PERMITTED')
      for (const target of ['b-one', 'b-off']) {
        t.strictSame((await ask('a-help', target, request)).json, unknown.json, target)
      }
      t.equal(await outcomeOf('a-help', 'c-in-a', request), inTenant, JSON.stringify(grant))
      t.equal(await outcomeOf('a-help', 'a-off', request), 'TARGET_DISABLED')
    }
  })

  t.test(`${name}: a listing and its cursors show the tenant alone`, async (t) => {
    const { ask } = await serviceWith(t)
    const list = (query, caller = 'a-help') =>
      ask(caller, undefined, { url: `/_switch-once/users?${query}` })
    t.strictSame(namesIn(await list('status=any')), ['a-admin', 'a-help', 'c-in-a'])
    t.strictSame((await list('q=b-')).json, (await list('q=nobody')).json)

    const first = await list('limit=2')
    t.notMatch(Buffer.from(first.json.next, 'base64url').toString(), 'b-')
    t.strictSame(namesIn(await list(`limit=2&cursor=${first.json.next}`)), ['c-in-a'])
    for (const after of ['b-one', 'b-off', 'b-nobody']) {
      const cursor = Buffer.from(JSON.stringify({ layer: 0, after, skip: 0 })).toString('base64url')
      t.equal((await list(`cursor=${cursor}`)).outcome, 'BAD_REQUEST', after)
    }

    const { json } = await list('', 'a-admin')
    t.strictSame(
      json.users.map((user) => `${user.username} ${user.canImpersonate}`),
      ['a-admin true', 'a-help true', 'b-one false', 'c-in-a true']
    )
  })
}

t.test("a listing asks a policy about its own request, with the caller's login", async (t) => {
  const asked = []
  const { ask } = await serviceToAsk(t, {
    directory,
    impersonation: { canImpersonate: (question) => asked.push(question) > 0 }
  })
  const request = { url: '/_switch-once/users?q=b-one', claims: { acr: 'mfa', acrs: ['c1'] } }
  await ask('a-help', undefined, request)
  await ask('a-admin', 'a-help', request)
  const listing = {
    target: { username: 'b-one' },
    request: { method: 'GET', path: '/_switch-once/users' }
  }
  t.hasStrict(asked, [
    { ...listing, caller: { username: 'a-help' }, login: { acr: 'mfa', acrs: ['c1'] } },
    { caller: { username: 'a-admin' }, target: { username: 'a-help' } },
    { ...listing, caller: { username: 'a-help' }, login: { acr: undefined } }
  ])
})

t.test('while a policy is down, only an admin can list users', async (t) => {
  const { ask } = await serviceToAsk(t, {
    directory,
    impersonation: { canImpersonate: () => Promise.reject(new Error('down')) }
  })
  const request = { url: '/_switch-once/users' }
  t.equal((await ask('a-help', undefined, request)).outcome, 'UNAVAILABLE')
  const { json } = await ask('a-admin', undefined, request)
  t.strictSame(
    json.users.map((user) => user.canImpersonate),
    [false, false, false, false]
  )
})

t.test('sameAttributes needs a value on both sides, and equal ones', async (t) => {
  const rows = [
    [{ tenant: 'a', site: 0 }, { tenant: 'a', site: 0, other: 1 }, 200],
    [{ tenant: ['a', 'b'], site: false }, { tenant: ['a', 'b'], site: false }, 200],
    [{ tenant: 'a', site: 1 }, { tenant: 'a', site: 2 }, 'NOT_PERMITTED'],
    [{ tenant: 'a', site: 1 }, { tenant: 'A', site: 1 }, 'NOT_PERMITTED'],
    [{ tenant: 'a', site: 1 }, { tenant: 'a', site: '1' }, 'NOT_PERMITTED'],
    [{ tenant: 'a', site: 1 }, { tenant: 'a' }, 'NOT_PERMITTED'],
    ...[undefined, null, '', [], {}].map((site) => [
      { tenant: 'a', site },
      { tenant: 'a', site },
      'NOT_PERMITTED'
    ])
  ]
  const grants = [
    { name: 'site', sameAttributes: ['tenant', 'site'] },
    { name: 'inherited', sameAttributes: ['constructor'] }
  ]
  const pairs = rows.flatMap(([caller, target], row) => [
    { username: `caller-${row}`, roles: [ROLE], attributes: caller },
    { username: `target-${row}`, attributes: target }
  ])
  const { outcomeOf, audit } = await serviceToAsk(t, {
    directory: { users: JSON.parse(JSON.stringify(pairs)) },
    impersonation: { grants }
  })
  for (const [row, [, target, expected]] of rows.entries()) {
    t.equal(await outcomeOf(`caller-${row}`, `target-${row}`), expected, JSON.stringify(target))
  }
  t.equal((await audit(rows.length + 2)).at(-1).check, 'sameAttributes')

  for (const sameAttributes of [[], ['/attributes/tenant'], undefined]) {
    const impersonation = { grants: [{ name: 'g', sameAttributes }] }
    await t.rejects(serviceToAsk(t, { impersonation }), /grants\[0\]\.sameAttributes/)
  }
})

t.test("the manual's grant for tenants", async (t) => {
  const { ask, outcomeOf } = await serviceToAsk(t, {
    directory: { users: [...users, person('a-clerk', 'a', { roles: ['ORDERS_READ', 'REFUNDS'] })] },
    ...parse(example('docs/reference/grants.md', 'tenants'))
  })
  const { json } = await ask('a-help', 'a-clerk', { url: '/_switch-once/whoami' })
  t.strictSame(json.user.roles, ['ORDERS_READ'])
  t.equal(await outcomeOf('a-help', 'b-one'), 'NOT_PERMITTED')
})
