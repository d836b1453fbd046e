import t from 'tap'
import { serviceToAsk } from '../helpers/decisions.js'
import { capturedLog } from '../helpers/logs.js'
import { issuer } from '../helpers/people.js'

const ROLE = 'ESAPIS_IMPERSONATE'
const users = [
  { username: 'ann', id: 'id-ann', roles: [ROLE] },
  { username: 'gone', id: 'id-gone', roles: [ROLE], enabled: false },
  { username: 'agent', roles: [ROLE] },
  { username: 'mary', id: 'id-mary', roles: ['ORDERS_READ', 'ORDERS_WRITE'] },
  { username: 'twin-1', id: 'id-twin' },
  { username: 'twin-2', id: 'id-twin' },
  { username: 'partner:pat', id: 'id-pat' }
]
const BY_CLAIM = { usernameClaim: '/preferred_username' }

/** `actAs` gives the caller's name for a token of mary's with this `act`, or the refusal. */
async function serviceWith(t, jwt, options) {
  const service = await serviceToAsk(t, {
    authenticate: { jwt: [{ ...issuer.jwt, ...jwt }] },
    directory: { users },
    ...options
  })
  async function actAs(act, { claims, ...request } = {}, username = 'mary') {
    const { outcome, json } = await service.ask(username, undefined, {
      url: '/_switch-once/whoami',
      claims: { preferred_username: username, act, ...claims },
      ...request
    })
    return json.caller?.username ?? outcome
  }
  return { ...service, actAs }
}

t.test('an actor is found by id or by the username claim', async (t) => {
  const { actAs } = await serviceWith(t, BY_CLAIM)
  for (const [act, expected] of [
    [{ sub: 'id-ann' }, 'ann'],
    [{ sub: 'ann' }, 'ann'],
    [{ sub: 'other', preferred_username: 'ann' }, 'ann'],
    [{ sub: 'id-ann', preferred_username: 'ann' }, 'ann'],
    [{ sub: 'stranger' }, 'stranger'],
    [{ client_id: 'agent' }, 'agent'],
    [{ client_id: 'new-agent' }, 'new-agent'],
    [{ sub: 'id-gone' }, 'CALLER_DISABLED'],
    [{ sub: 'other', preferred_username: 'gone' }, 'CALLER_DISABLED'],
    [{ sub: 'id-gone', preferred_username: 'ann' }, 'CALLER_DISABLED'],
    [{ client_id: 'gone' }, 'CALLER_DISABLED'],
    [{ sub: 'id-ann', act: { sub: 'other', act: { sub: 'id-gone' } } }, 'CALLER_DISABLED'],
    [{ sub: 'id-twin' }, 'UNAUTHENTICATED'],
    [{ sub: 'id-mary', preferred_username: 'ann' }, 'UNAUTHENTICATED'],
    [{ sub: 'ann', iss: issuer.jwt.issuer }, 'ann'],
    [{ sub: 'ann', iss: 'https://other.test' }, 'https://other.test#ann'],
    [{ sub: 'id-gone', iss: 'https://other.test' }, 'https://other.test#id-gone']
  ]) {
    t.equal(await actAs(act), expected, JSON.stringify(act))
  }
})

t.test("a username that equals someone's id does not make the actor that user", async (t) => {
  const { actAs } = await serviceWith(t, {})
  t.equal(await actAs({ sub: 'id-ann' }), 'id-ann')
  t.equal(await actAs({ sub: 'id-gone' }), 'CALLER_DISABLED')
})

t.test("an id does not find a user outside the issuer's prefix", async (t) => {
  const { actAs } = await serviceWith(t, { ...BY_CLAIM, usernamePrefix: 'partner:' })
  t.equal(await actAs({ sub: 'id-pat' }, {}, 'pat'), 'partner:pat')
  t.equal(await actAs({ sub: 'id-ann' }, {}, 'pat'), 'partner:id-ann')
})

t.test('an id that the directory cannot look up is refused', async (t) => {
  const findUser = (name) => users.find(({ username }) => username === name)
  const { actAs } = await serviceWith(t, BY_CLAIM, { directory: { findUser } })
  t.equal(await actAs({ sub: 'id-gone' }), 'UNAUTHENTICATED')
  t.equal(await actAs({ sub: 'id-gone', preferred_username: 'gone' }), 'CALLER_DISABLED')
  t.equal(await actAs({ sub: 'id-ann', preferred_username: 'ann' }), 'ann')
  t.equal(await actAs({ client_id: 'new-agent' }), 'new-agent')
  t.equal(await actAs({ sub: 'new-agent', client_id: 'new-agent' }), 'new-agent')
  t.equal(await actAs({ sub: 'gone', client_id: 'gone' }), 'CALLER_DISABLED')
  t.equal(await actAs({ sub: 'id-gone', client_id: 'new-agent' }), 'UNAUTHENTICATED')
  t.equal(await actAs({ sub: null, client_id: 'new-agent' }), 'UNAUTHENTICATED')
})

t.test('a findUser that answers for ids and for services finds those actors', async (t) => {
  const known = [...users, { username: 'batch' }]
  const findUser = (name) => known.find(({ username, id }) => username === name || id === name)
  const { actAs } = await serviceWith(t, BY_CLAIM, { directory: { findUser } })
  t.equal(await actAs({ sub: 'id-ann' }), 'ann')
  t.equal(await actAs({ sub: 'id-gone' }), 'CALLER_DISABLED')
  t.equal(await actAs({ sub: 'batch' }), 'batch')
})

t.test('the whole chain is audited, in a refusal too', async (t) => {
  const { actAs, audit } = await serviceWith(t, BY_CLAIM)
  const foreign = { sub: 'ann', iss: 'https://other.test' }
  await actAs({ client_id: 'agent', act: { sub: 'id-ann', act: foreign } })
  await audit(2)
  await actAs({ client_id: 'agent', act: { sub: 'id-gone' } })
  const actors = ['agent', 'ann', 'https://other.test#ann']
  t.hasStrict(await audit(3), [
    { event: 'switch.granted', caller: 'agent', target: 'mary', actors },
    { event: 'switch.finished', actors },
    { event: 'switch.refused', caller: 'agent', target: 'mary', actors: ['agent', 'gone'] }
  ])
})

t.test('with act: check, the actor needs the role, a grant and the policies', async (t) => {
  const asked = []
  const { actAs, ask, audit } = await serviceWith(
    t,
    { act: 'check', rolesClaim: '/roles' },
    {
      impersonation: {
        grants: [
          {
            name: 'agent',
            callers: { users: ['agent'] },
            methods: ['GET'],
            limitRoles: ['ORDERS_READ']
          },
          { name: 'ann', callers: { users: ['ann'] }, requireReason: true }
        ],
        canImpersonate({ caller, target, request }) {
          asked.push(`${caller.username} as ${target.username}`)
          return request.path !== '/orders'
        }
      }
    }
  )
  const agent = { client_id: 'agent' }
  const { json } = await ask('mary', undefined, {
    url: '/_switch-once/whoami',
    claims: { act: agent }
  })
  t.strictSame(json.user.roles, ['ORDERS_READ'])
  t.strictSame(asked, ['agent as mary'])
  t.hasStrict((await audit(1))[0], { caller: 'agent', grant: 'agent', limitRoles: ['ORDERS_READ'] })

  t.equal(await actAs(agent, { url: '/me' }), 200)
  t.equal(await actAs(agent, { url: '/me', method: 'POST' }), 'NOT_PERMITTED')
  t.equal(await actAs(agent, { url: '/orders' }), 'NOT_PERMITTED')
  t.equal(await actAs(agent, { headers: { 'x-switch-user-once': 'ann' } }), 'NOT_PERMITTED')
  t.equal(await actAs({ sub: 'agent', iss: 'https://other.test' }), 'NOT_PERMITTED')
  t.equal(await actAs({ sub: 'ann' }), 'REASON_REQUIRED')
  t.equal(await actAs({ sub: 'ann' }, { headers: { 'x-switch-user-reason': 'why' } }), 'ann')
})

t.test("the token's roles are the subject's, and never the actor's", async (t) => {
  const { actAs } = await serviceWith(t, { act: 'check', rolesClaim: '/roles' })
  t.equal(await actAs({ sub: 'stranger' }, { claims: { roles: [ROLE] } }), 'NOT_PERMITTED')
  t.equal(await actAs({ sub: 'ann' }), 'ann')
})

t.test('grants: [] stops a token with act only under check', async (t) => {
  for (const [act, expected] of [
    ['trust', 'ann'],
    ['check', 'NOT_PERMITTED'],
    ['ignore', 'mary']
  ]) {
    const { actAs } = await serviceWith(t, { act }, { impersonation: { grants: [] } })
    t.equal(await actAs({ sub: 'ann' }), expected, act)
  }
})

t.test("a token's limitRoles holds, though the directory gives more roles", async (t) => {
  const rolesUnder = async (act, limitRoles) => {
    const grants = [{ name: 'read', limitRoles: ['ORDERS_READ'] }]
    const { ask } = await serviceWith(t, { act }, { impersonation: { grants } })
    const claims = { act: { sub: 'ann' }, limitRoles }
    const { json, outcome } = await ask('mary', undefined, { url: '/_switch-once/whoami', claims })
    return json.user?.roles ?? outcome
  }
  t.strictSame(await rolesUnder('trust', ['ORDERS_WRITE', 'OTHER']), ['ORDERS_WRITE'])
  t.strictSame(await rolesUnder('check', ['ORDERS_WRITE']), [])
  t.equal(await rolesUnder('trust', 'ORDERS_READ'), 'UNAUTHENTICATED')
})

t.test('a stranger needs one of allowedRoles, unless allowUnknownUsers is on', async (t) => {
  const limited = { rolesClaim: '/roles', allowedRoles: ['CI'] }
  for (const [jwt, username, claims, expected] of [
    [limited, 'stranger', {}, 'UNAUTHENTICATED'],
    [limited, 'stranger', { roles: ['OTHER'] }, 'UNAUTHENTICATED'],
    [limited, 'stranger', { act: { sub: 'ann' } }, 'UNAUTHENTICATED'],
    [limited, 'stranger', { roles: ['CI'] }, 200],
    [limited, 'mary', {}, 200],
    [limited, 'mary', { act: { sub: 'stranger' } }, 200],
    [{ ...limited, allowUnknownUsers: true }, 'stranger', {}, 200],
    [{ rolesClaim: '/roles' }, 'stranger', {}, 200]
  ]) {
    const { outcomeOf } = await serviceWith(t, jwt)
    const row = JSON.stringify([jwt, username, claims])
    t.equal(await outcomeOf(username, undefined, { claims }), expected, row)
  }
})

t.test("the service's log says why a good token's user was refused", async (t) => {
  const lines = []
  const logger = { level: 'info', stream: { write: (line) => lines.push(line) } }
  const jwt = [{ ...issuer.jwt, rolesClaim: '/roles', allowedRoles: ['CI'] }]
  const { ask } = await serviceToAsk(t, { authenticate: { jwt }, directory: { users } }, { logger })
  const answers = [await ask('stranger'), await ask('MARY')]
  t.strictSame(answers[0].json, answers[1].json, 'the client is not told which')
  t.match(
    lines.join(''),
    'a token was refused: its user is not in the directory, and it confers none'
  )
  t.match(lines.join(''), /a token was refused: .* letter case/)
})

t.test('an actor with a name needs no id, and is audited in our spelling', async (t) => {
  const findUser = (name) => users.find(({ username }) => username === name)
  const byFunction = await serviceWith(t, BY_CLAIM, { directory: { findUser } })
  t.equal(await byFunction.actAs({ sub: 'id-new', preferred_username: 'new' }), 'new')

  const { actAs, audit } = await serviceWith(t, BY_CLAIM)
  await actAs({ sub: 'id-ann' })
  t.equal((await audit(1))[0].caller, 'ann')
})

t.test("a known name is not looked up as somebody else's id", async (t) => {
  const namesake = { username: 'left', id: 'ann', enabled: false }
  const { actAs } = await serviceWith(t, {}, { directory: { users: [...users, namesake] } })
  t.equal(await actAs({ sub: 'ann' }), 'ann')
})

t.test('the client and the log are told why an actor is refused', async (t) => {
  const findUser = (name) => users.find(({ username }) => username === name)
  for (const [directory, sub, message, cause] of [
    [{ users }, 'id-twin', /more than one user here/, /more than one user, by id or by name/],
    [{ findUser }, 'id-gone', /has only an id.* username claim/, /has only an id.* With findUser/]
  ]) {
    const { lines, logger } = capturedLog()
    const authenticate = { jwt: [{ ...issuer.jwt, ...BY_CLAIM }] }
    const { ask } = await serviceToAsk(t, { authenticate, directory }, { logger })
    const claims = { preferred_username: 'mary', act: { sub } }
    t.match((await ask('mary', undefined, { claims })).json.message, message)
    t.match(lines.map(({ msg }) => msg).join('\n'), cause)
  }
})
