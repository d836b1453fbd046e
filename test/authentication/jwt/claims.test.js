import t from 'tap'
import { claimsReader } from '../../../dist/src/authentication/jwt/claims.js'
import { issuer } from '../../helpers/people.js'
import { tokenService } from '../../helpers/token-service.js'

function read(claims, options, others = []) {
  const entry = { ...issuer.jwt, ...options }
  return claimsReader(entry, [entry, ...others])({ sub: 'mary', ...claims })
}

t.test('a whole number is a username, unless JSON may have rounded it', async (t) => {
  const { outcome } = await tokenService(
    t,
    { jwt: [{ ...issuer.jwt, usernameClaim: '/uid' }] },
    {
      directory: { users: ['0', '4711', '1.5', String(2 ** 53)].map((username) => ({ username })) }
    }
  )
  const outcomes = [0, 4711, 1.5, 2 ** 53, true].map((uid) => outcome(issuer.token('x', { uid })))
  t.strictSame(await Promise.all(outcomes), ['0', '4711', 401, 401, 401])
})

t.test('roles may be the keys of an object', async (t) => {
  const granted = { 201982826478953724n: 'acme.test' }
  for (const [roles, expected] of [
    [{ A: granted, B: granted }, ['A', 'B']],
    [
      [{ A: granted }, 'B'],
      ['B', 'A']
    ],
    [{ A: true, B: false, C: null, D: {}, E: 'no' }, ['A']],
    [{ roles: ['A'] }, []],
    [{ account: { roles: ['A'] } }, []],
    [[{ value: 'A', primary: true }], []]
  ]) {
    t.strictSame(read({ roles }, { rolesClaim: '/roles' }).roles, expected, JSON.stringify(roles))
  }
  const { whoami } = await tokenService(t, {
    jwt: [{ ...issuer.jwt, rolesClaim: '/urn:zitadel:iam:org:project:roles', allowedRoles: ['A'] }]
  })
  const claims = { 'urn:zitadel:iam:org:project:roles': { A: granted, B: granted } }
  t.strictSame((await whoami(issuer.token('mary', claims))).user.roles, ['A'])
})

t.test('a stranger needs one of allowedRoles, unless allowUnknownUsers is set', async (t) => {
  for (const [options, expected] of [
    [{ allowedRoles: ['A'] }, ['robot', 401, 401, 'mary']],
    [{ allowedRoles: ['A'], allowUnknownUsers: true }, ['robot', 'robot', 'robot', 'mary']],
    [{}, ['robot', 'robot', 'robot', 'mary']]
  ]) {
    const jwt = [{ ...issuer.jwt, rolesClaim: '/roles', ...options }]
    const { outcome } = await tokenService(t, { jwt })
    const tokens = [['robot', ['A']], ['robot', ['B']], ['robot'], ['mary']].map(([name, roles]) =>
      issuer.token(name, { roles })
    )
    t.strictSame(await Promise.all(tokens.map((token) => outcome(token))), expected)
  }
  await t.rejects(
    tokenService(t, { jwt: [{ ...issuer.jwt, allowUnknownUsers: true }] }),
    /allowUnknownUsers: needs rolesClaim/
  )
})

t.test("Entra ID's acrs meets a step-up", async (t) => {
  const impersonation = { grants: [{ name: 'strong', stepUp: { acr: ['c1'] } }] }
  const { outcome } = await tokenService(t, { jwt: [issuer.jwt] }, { impersonation })
  const outcomes = [{ acr: '1', acrs: ['c2', 'c1'] }, { acrs: 'c1' }, { acrs: ['c10'] }, {}].map(
    (claims) => outcome(issuer.token('ci', claims), { 'x-switch-user-once': 'mary' })
  )
  t.strictSame(await Promise.all(outcomes), ['mary', 'mary', 401, 401])
})

t.test('the chain of actors is read, the current one first', async (t) => {
  const act = {
    sub: 'id-1',
    login: 'ann',
    iss: issuer.jwt.issuer,
    act: { client_id: 'agent', act: { sub: 'root', login: 'root', iss: 'https://other.test' } }
  }
  const options = { usernameClaim: '/login', usernamePrefix: 'p:' }
  const { delegation } = read({ login: 'mary', act }, options, [{ usernamePrefix: 'p:q:' }])
  t.match(delegation, {
    mode: 'trust',
    actors: [
      { id: 'id-1', name: 'p:id-1', username: 'p:ann', issuer: undefined },
      { id: 'agent', name: 'p:agent', username: undefined },
      { id: 'root', username: undefined, issuer: 'https://other.test' }
    ]
  })
  t.strictSame(['p:ann', 'ann', 'P:Q:ann'].map(delegation.mayName), [true, false, false])
  t.equal(read({ act }, { act: 'check' }).delegation.mode, 'check')
  t.equal(read({ act: 'anything' }, { act: 'ignore' }).delegation, undefined)
})

t.test('an actor may have the username claim alone', async (t) => {
  const { whoami } = await tokenService(t, { jwt: [{ ...issuer.jwt, usernameClaim: '/login' }] })
  const actedBy = (login) => whoami(issuer.token('id-1', { login: 'mary', act: { login } }))
  t.equal((await actedBy('root')).caller.username, 'root')
  t.equal((await actedBy('gone')).code, 'SWITCH_ONCE_CALLER_DISABLED')
})

t.test('an act claim that cannot be read is a bad token', async (t) => {
  const chainOf = (length) => (length === 0 ? undefined : { sub: 'a', act: chainOf(length - 1) })
  t.equal(read({ act: chainOf(10) }).delegation.actors.length, 10)
  for (const act of [
    null,
    'root',
    [{ sub: 'root' }],
    {},
    { sub: '', client_id: 'agent' },
    { sub: 'root', iss: 7 },
    { sub: 'root', act: 'ci' },
    { sub: 'partner:ann' },
    chainOf(11)
  ]) {
    t.throws(() => read({ act }, {}, [{ usernamePrefix: 'partner:' }]), { statusCode: 401 })
  }
})
