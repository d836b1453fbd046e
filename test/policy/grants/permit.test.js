import t from 'tap'
import { serviceToAsk } from '../../helpers/decisions.js'
import { as } from '../../helpers/people.js'

const ROLE = 'ESAPIS_IMPERSONATE'
const directory = {
  groupRoles: { sales: ['ORDERS_WRITE'] },
  users: [
    { username: 'ann', roles: [ROLE, 'ORDERS_READ'] },
    { username: 'bob', roles: ['ORDERS_READ', 'SWITCH_ONCE_ADMIN'], groups: ['sales'] }
  ]
}
const serviceWith = (t, grants, rest) =>
  serviceToAsk(t, { directory, impersonation: { grants, ...rest } })

t.test('a grant that limits methods permits a WebSocket only where it says so', async (t) => {
  const handshakes = [
    { upgrade: 'websocket' },
    { upgrade: 'h2c, WebSocket/13' },
    { ':protocol': 'websocket' },
    { 'sec-websocket-key': 'x' }
  ]
  for (const [grants, expected] of [
    [[{ methods: ['GET'] }], 'NOT_PERMITTED'],
    [[{ websockets: false }], 'NOT_PERMITTED'],
    [[{ methods: ['POST'], websockets: true }], 'NOT_PERMITTED'],
    [[{ methods: ['GET'] }, { paths: ['/orders'] }], 'NOT_PERMITTED'],
    [[{ methods: ['GET'], websockets: true }], 200],
    [[{ methods: ['GET'] }, { paths: ['/me'] }], 200],
    [[{}], 200]
  ]) {
    const { outcomeOf } = await serviceWith(
      t,
      grants.map((grant, index) => ({ name: `g${index}`, ...grant }))
    )
    for (const headers of handshakes) {
      t.equal(
        await outcomeOf('ann', 'bob', { headers }),
        expected,
        JSON.stringify([grants, headers])
      )
    }
  }
  const { outcomeOf, audit } = await serviceWith(t, [{ name: 'read', methods: ['GET'] }])
  await outcomeOf('ann', 'bob', { headers: handshakes[0] })
  t.equal((await audit(1))[0].check, 'websockets')
  t.equal(await outcomeOf('ann', 'bob', { headers: { upgrade: 'h2c' } }), 200)
})

t.test('limitRoles narrows the identity, and the audit record says so', async (t) => {
  const { app, ask, outcomeOf, audit } = await serviceWith(t, [
    { name: 'read', limitRoles: ['REPORTS', 'ORDERS_READ'] }
  ])
  let identity
  app.get('/identity', async (request) => {
    identity = request.switchOnce
    return {}
  })
  await ask('ann', 'bob', { url: '/identity' })
  const limitRoles = ['ORDERS_READ', 'REPORTS']
  t.strictSame([identity.user.roles, identity.limitRoles], [['ORDERS_READ'], limitRoles])
  t.notOk(identity.hasRole('ORDERS_WRITE'), "a group's role is limited too")
  t.ok([identity.user, identity.user.roles, identity.limitRoles].every(Object.isFrozen))
  t.strictSame(identity.toJSON(), {
    user: identity.user,
    caller: identity.caller,
    switched: true,
    limitRoles
  })
  t.hasStrict(await audit(2), [{ grant: 'read', limitRoles }, { limitRoles }])
  t.equal(await outcomeOf('ann', 'bob', { url: '/_switch-once/users' }), 'ACCESS_DENIED')

  await app.inject({ url: '/identity', headers: await as('bob') })
  t.strictSame([identity.user.roles.length, identity.limitRoles], [3, undefined])
})

t.test(
  'the target keeps each role that a grant whose conditions are met leaves them',
  async (t) => {
    const grants = [
      { name: 'read', limitRoles: ['ORDERS_READ'] },
      { name: 'write', limitRoles: ['ORDERS_WRITE'], requireReason: true },
      { name: 'all', stepUp: { acr: ['mfa', 'c1'] } }
    ]
    for (const order of [grants, grants.toReversed()]) {
      const { ask, audit } = await serviceWith(t, order)
      const rolesWith = async (request) =>
        (await ask('ann', 'bob', { url: '/_switch-once/whoami', ...request })).json.user.roles
      t.equal((await rolesWith({ claims: { acr: '1', acrs: ['c2', 'c1'] } })).length, 3)
      t.hasStrict((await audit(1))[0], { grant: 'all', limitRoles: undefined })
      t.strictSame(await rolesWith({ claims: { acrs: ['c2'] } }), ['ORDERS_READ'])
      t.strictSame(await rolesWith({ headers: { 'x-switch-user-reason': 'why' } }), [
        'ORDERS_READ',
        'ORDERS_WRITE'
      ])
    }
  }
)

t.test('limitRoles hides no role from noEscalation or protectedRoles', async (t) => {
  const grant = { name: 'read', limitRoles: ['ORDERS_READ'] }
  for (const { outcomeOf } of [
    await serviceWith(t, [{ ...grant, noEscalation: true }]),
    await serviceWith(t, [grant], { protectedRoles: ['ORDERS_WRITE'] })
  ]) {
    t.equal(await outcomeOf('ann', 'bob'), 'NOT_PERMITTED')
  }
})

t.test('can-i answers with the roles that the request in question would have', async (t) => {
  const { ask, outcomeOf } = await serviceWith(t, [
    { name: 'read', methods: ['GET'] },
    { name: 'none', limitRoles: [] }
  ])
  for (const [method, allowed, outcome] of [
    ['GET', true, 200],
    ['POST', false, 'ACCESS_DENIED']
  ]) {
    const url = `/_switch-once/can-i?method=${method}&path=/orders`
    t.hasStrict((await ask('ann', 'bob', { url })).json, { allowed, switchAllowed: true })
    t.equal(await outcomeOf('ann', 'bob', { url: '/orders', method }), outcome)
  }
})

t.test("a grant's roles do not count on a path that may lie outside it", async (t) => {
  const orders = { name: 'orders', paths: ['/orders/*'] }
  const alone = await serviceWith(t, [orders])
  const both = await serviceWith(t, [orders, { name: 'rest', limitRoles: [] }])
  const about = async ({ ask }, path) =>
    ask('ann', 'bob', { url: `/_switch-once/can-i?${new URLSearchParams({ path })}` })
  t.equal(await both.outcomeOf('ann', 'bob', { url: '/orders' }), 200)
  t.equal(await both.outcomeOf('ann', 'bob', { url: '/%6frders' }), 'ACCESS_DENIED')
  t.equal((await about(alone, '/orders/../me')).outcome, 'BAD_PATH')
  t.equal((await about(both, '/orders/../me')).json.switchAllowed, true)
})
