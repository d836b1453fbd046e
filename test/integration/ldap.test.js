import t from 'tap'
import { parse } from 'yaml'
import { createTestAuthority } from '../../dist/plugins/testing.js'
import { conforms, people } from '../directory/conformance.js'
import { survivesFaults } from '../directory/faults.js'
import { directoryIn, listAll, open, relayTo, unavailable } from '../helpers/directories.js'
import { example } from '../helpers/docs.js'
import { freePort } from '../helpers/http.js'
import {
  binds,
  disables,
  GROUPS,
  lockOut,
  PASSWORD,
  PEOPLE,
  SUFFIX,
  unit
} from '../helpers/ldap.js'
import { users } from '../helpers/people.js'
import {
  bind,
  group,
  mapped,
  peopleFrom,
  person,
  policy,
  slapd,
  startSlapd
} from '../helpers/slapd.js'
import { until } from '../helpers/wait.js'

const { skip } = slapd
const groupDn = (name) => `cn=${name},${GROUPS}`
const baseOf = (name) => `ou=${name},${SUFFIX}`
const policyDn = (name) => policy(name).dn

/** One server holds all of the entries, and each test's users are in a unit of their own. */
const unitWith = (name, persons) => [
  unit(name),
  ...Object.entries(persons).map(([uid, more]) => person(uid, more, baseOf(name)))
]
const dnOf = (uid, name) => person(uid, {}, baseOf(name)).dn

const outside = [`cn=admins,${SUFFIX}`, `cn=admins\\,ou=groups,${SUFFIX}`]
const twoValued = `cn=lab+businessCategory=law,${GROUPS}`
const annDn = dnOf('ann', 'members')
const many = (count, uid) =>
  Array.from({ length: count }, (_, index) => group(`g${count}-${index}`, dnOf(uid, 'members')))
const posixGroup = (cn, more) => ({ dn: groupDn(cn), objectClass: 'posixGroup', cn, ...more })
const memberships = [
  ...unitWith('members', {
    ann: {
      memberOf: [groupDn('team'), groupDn('R\\2C D é'), groupDn('deleted'), twoValued, ...outside],
      gidNumber: '2'
    },
    busy: {},
    swamped: {},
    cut: { 'employeeType;range=0-1499': 'A' }
  }),
  group('team', [annDn, groupDn('all')], { memberOf: groupDn('staff') }),
  group('staff', groupDn('team'), { memberOf: groupDn('all') }),
  group('all', groupDn('staff'), { memberOf: [groupDn('team'), outside[0]] }),
  group('R, D é', annDn),
  group('lab', annDn, { dn: twoValued, businessCategory: 'law' }),
  group('admins', annDn, { dn: outside[0], memberOf: groupDn('beyond') }),
  group('beyond', outside[0]),
  posixGroup('unix', { gidNumber: '1', memberUid: 'ann' }),
  posixGroup('own', { gidNumber: '2' }),
  unit('posix'),
  posixGroup('own-elsewhere', {
    dn: `cn=own-elsewhere,${baseOf('posix')}`,
    gidNumber: '2',
    memberUid: 'x'
  }),
  ...many(600, 'busy'),
  ...many(1001, 'swamped')
]

const [PAST, FUTURE] = ['20200101000000Z', '29990101000000Z']
// These are days since 1970: 18262 is the first of 2020.
const aged = { shadowLastChange: '18262', shadowMax: '30' }
const dated = {
  ended: { pwdEndTime: PAST },
  ending: { pwdEndTime: FUTURE },
  begun: { pwdStartTime: PAST },
  coming: { pwdStartTime: FUTURE }
}
const shadowed = {
  expired: { shadowExpire: '18262' },
  'expired-0': { shadowExpire: '0' },
  expiring: { shadowExpire: '99999' },
  endless: { shadowExpire: '-1' },
  inactive: { ...aged, shadowInactive: '7' },
  'old-password': { ...aged, shadowInactive: '-1' },
  'must-change': { ...aged, shadowLastChange: '0', shadowInactive: '7' }
}
const locks = {
  plain: {},
  permanent: { pwdAccountLockedTime: '000001010000Z' },
  'permanent-too': { pwdAccountLockedTime: '00000101000000Z', pwdFailureTime: PAST },
  'by-hand': { pwdAccountLockedTime: PAST, pwdPolicySubentry: policyDn('long') },
  'run-out': { pwdAccountLockedTime: PAST, pwdPolicySubentry: policyDn('policy') },
  'run-out-too': { pwdAccountLockedTime: PAST }
}
const withPasswords = (persons) =>
  Object.fromEntries(
    Object.entries(persons).map(([uid, more]) => [uid, { ...more, userPassword: PASSWORD }])
  )
const crowd = Array.from({ length: 2000 }, (_, index) => `user${index}`)

const server = skip
  ? undefined
  : await startSlapd(t, [
      ...peopleFrom(people),
      unit('usual'),
      ...peopleFrom(users, baseOf('usual')),
      ...memberships,
      // This one gets its lock, which has no end, once the default policy has been tested.
      policy('long', { pwdLockout: 'FALSE' }),
      ...unitWith('dates', withPasswords({ ...dated, ...shadowed })),
      ...unitWith('locks', withPasswords(locks)),
      ...unitWith(
        'lockouts',
        withPasswords({ brief: {}, lasting: { pwdPolicySubentry: policyDn('long') } })
      ),
      ...unitWith('flags', {
        left: { employeeType: ['staff', 'Former'] },
        here: { employeeType: 'staff' },
        locked: locks.permanent
      }),
      ...unitWith('twins', { twin: {}, one: { uid: ['one', 'two'] }, sound: {} }),
      unit('other', baseOf('twins')),
      person('Twin', {}, `ou=other,${baseOf('twins')}`),
      ...unitWith('docs', { bea: { departmentNumber: ['Physics', 'Law'] } }),
      group('office', dnOf('bea', 'docs')),
      group('staff', groupDn('office'), { dn: `cn=staff,${groupDn('office')}` }),
      ...unitWith('crowd', Object.fromEntries(crowd.map((name) => [name, {}])))
    ])
const under = (name, more) => ({ ...server.options, base: baseOf(name), ...more })
const urlOf = ({ port }) => `ldap://127.0.0.1:${port}`

t.test('LDAP conforms', { skip }, async (t) => {
  await conforms(t, { ldap: { ...server.options, ...mapped } })
})

t.test(
  'TLS is verified, and a lost connection comes back secured and bound',
  { skip },
  async (t) => {
    const { ca: foreignCa } = await createTestAuthority()
    for (const way of [{ url: server.secureUrl }, { url: server.url, startTls: true }]) {
      const find = async (more) =>
        (await open(t, { ldap: under('usual', { ...way, ...more }) })).findUser('mary')
      t.ok(await find({ ca: server.ca }))
      await unavailable(t, () => find({ ca: foreignCa }), /certificate/)
      await unavailable(t, () => find({}), /certificate/)
      const misnamed = way.url.replace('127.0.0.1', 'localhost')
      await unavailable(t, () => find({ url: misnamed, ca: server.ca }), /altnames|cert's CN/)
    }

    const relay = await relayTo(t, server.port)
    const ldap = under('usual', { url: urlOf(relay), startTls: true, ca: server.ca })
    const { lookUp } = await open(t, { ldap, cache: { ttl: 0 } })
    for (let round = 0; round < 3; round++) {
      // Only a bound client may read the flag.
      t.equal((await until(() => lookUp('gone'))).enabled, false)
      relay.cut()
    }
    t.equal(relay.accepted, 3)
    t.notMatch(relay.sent(), new RegExp(`${bind.password}|gone`), 'nothing travels in plain text')
  }
)

t.test(
  'a wrong password or base is a 503, and the password is not tried for every request',
  { skip },
  async (t) => {
    const options = under('usual')
    const relay = await relayTo(t, server.port)
    let now = 0
    const wrong = await open(
      t,
      {
        ldap: {
          ...options,
          url: `ldap://127.0.0.1:${relay.port}`,
          bind: { ...bind, password: 'wrong' }
        }
      },
      { now: () => now }
    )
    for (const ask of [() => wrong.lookUp('mary'), wrong.ready, wrong.listUsers]) {
      await unavailable(t, ask, /InvalidCredentials/)
    }
    t.equal(relay.accepted, 1)
    now += 5000
    await unavailable(t, wrong.ready, /InvalidCredentials/)
    t.equal(relay.accepted, 2)
    const lost = await open(t, { ldap: { ...options, base: `ou=nobody,${SUFFIX}` } })
    for (const ask of [() => lost.lookUp('mary'), lost.ready]) {
      await unavailable(t, ask, /NoSuchObject/)
    }
    await unavailable(
      t,
      async () =>
        (await open(t, { ldap: { ...options, map: { username: 'userid' } } })).lookUp('mary'),
      /Check map.username/
    )
  }
)

t.test('groups', { skip }, async (t) => {
  const options = under('members')
  const groupsOf = async (groups, name = 'ann') =>
    (
      await (
        await open(t, { ldap: { ...options, groups: { base: GROUPS, ...groups } } })
      ).findUser(name)
    ).groups
  const direct = ['R, D é', 'lab', 'team']
  const inherited = ['all', 'beyond', 'staff']
  const sorted = (...names) => names.flat().sort()
  for (const base of ['OU=Groups, dc=example, dc=edu', `2.5.4.11=gr\\6fups,${SUFFIX}`]) {
    t.strictSame(await groupsOf({ base }), sorted(direct, 'deleted'), `only those under ${base}`)
  }
  t.strictSame(
    await groupsOf({ nested: true }),
    sorted(direct, 'deleted', inherited),
    'nested, round a cycle and by way of a group outside the base'
  )
  t.strictSame(await groupsOf({ from: 'search' }), direct)
  t.strictSame(await groupsOf({ from: 'search', nested: true }), sorted(direct, inherited))
  t.strictSame(
    await groupsOf({ from: 'search', nested: true, primary: true }),
    sorted(direct, inherited, 'own')
  )
  t.strictSame(await groupsOf({ from: 'search', member: 'memberUid', primary: true }), [
    'own',
    'unix'
  ])
  t.strictSame(await groupsOf({ from: 'memberOf' }, 'busy'), [], 'no search unless it is allowed')
  t.strictSame(await groupsOf({ from: 'search', filter: '(cn=t*)', name: 'dn' }), [groupDn('team')])
  t.strictSame(await groupsOf({ from: 'search', filter: '(cn=*\\c3\\a9)' }), ['R, D é'])
  t.strictSame(await groupsOf({ from: 'search', member: 'memberUid' }), ['unix'])
  t.equal(
    (await groupsOf({ from: 'search', nested: true }, 'busy')).length,
    600,
    "past the server's size limit"
  )
  await unavailable(t, () => groupsOf({ from: 'search' }, 'swamped'), /over 1000 groups/)
  const { lookUp } = await open(t, { ldap: { ...options, ...mapped } })
  await unavailable(t, () => lookUp('cut'), /only a part/)
})

t.test('options that do not fit the server are named', { skip }, async (t) => {
  const misspelt = { base: baseOf('gruops') }
  for (const [groups, problem] of [
    [misspelt, /ldap.groups.base: .*ou=gruops.*no such entry/],
    [{ ...misspelt, from: 'memberOf' }, /ldap.groups.base: .*ou=gruops/],
    [{ ...misspelt, from: 'search', nested: true }, /ldap.groups.base: .*ou=gruops/],
    [{ base: baseOf('posix') }, /Set from: search and member: memberUid/],
    [{ base: GROUPS, from: 'search', member: 'uniqueMember' }, /in member, not in uniqueMember/],
    [{ base: GROUPS, from: 'search', filter: '(objectClass=grope)' }, /ldap.groups.filter: /]
  ]) {
    const { lookUp, ready, logged } = await open(t, { ldap: under('docs', { groups }) })
    for (const ask of [() => lookUp('bea'), ready]) await unavailable(t, ask, problem)
    t.match(logged, [{ problem }])
    t.equal(logged.length, 1, 'logged once')
  }

  const noId = await open(t, { ldap: under('docs', { map: { id: 'objectGUID' } }) })
  await noId.lookUp('bea')
  t.match(noId.logged, [{ problem: /ldap.map.id: uid=bea.* came without objectGUID/ }])
  await unavailable(t, noId.ready, /ldap.map.id: no user/)

  const noUser = await open(t, { ldap: under('docs', { filter: '(objectClass=account)' }) })
  t.equal(await noUser.lookUp('bea'), undefined)
  t.match(noUser.logged, [{ problem: /ldap.filter: no entry under/ }])

  const unused = { map: { roles: 'title' }, groups: { base: baseOf('flags') } }
  const { ready, logged } = await open(t, { ldap: under('docs', unused) })
  await t.resolves(ready(), 'what may just be unused is only logged')
  t.match(logged.map(({ problem }) => problem).sort(), [
    /groups.base: no group/,
    /map.roles: no user/
  ])
})

/** Those of these accounts whose right password the server refuses. */
async function refusedOf(persons, name) {
  const refused = []
  for (const uid of Object.keys(persons)) {
    if (!(await binds(server.options, dnOf(uid, name)))) refused.push(uid)
  }
  return refused
}

t.test('an account that has ended or not begun is disabled', { skip }, async (t) => {
  t.strictSame(await refusedOf(dated, 'dates'), ['ended', 'coming'])
  const expected = ['ended', 'coming', 'expired', 'expired-0', 'inactive']
  for (const disabled of [undefined, 'openldap', { attribute: 'title' }]) {
    await disables(t, await open(t, { ldap: under('dates', { disabled }) }), expected)
  }
  for (const [uid, end] of [
    ['ended', Date.UTC(2020, 0, 1)],
    ['expired', Date.UTC(2020, 0, 1)],
    ['inactive', Date.UTC(2020, 0, 38)]
  ]) {
    for (const now of [end - 1, end]) {
      const { lookUp } = await open(t, { ldap: under('dates') }, { now: () => now })
      t.equal((await lookUp(uid)).enabled, now < end, `${uid} at ${now}`)
    }
  }
})

t.test("an administrator's lock disables, and a lockout does not", { skip }, async (t) => {
  const directory = await open(t, { ldap: under('locks', { disabled: 'openldap' }) })
  const expected = ['permanent', 'permanent-too', 'by-hand']
  await disables(t, directory, expected)
  const meanwhile = await open(
    t,
    { ldap: under('locks') },
    { now: () => Date.UTC(2020, 0, 1, 0, 9) }
  )
  await disables(t, meanwhile, [...expected, 'run-out', 'run-out-too'], 'before the locks ran out')

  await server.replace(policyDn('long'), 'pwdLockout', ['TRUE'])
  await disables(t, directory, [...expected, 'run-out-too'], 'either policy may be the default')
  t.strictSame(await refusedOf(locks, 'locks'), expected)

  for (const uid of ['brief', 'lasting']) await lockOut(t, server.options, dnOf(uid, 'lockouts'))
  await disables(t, await open(t, { ldap: under('lockouts') }), [])
  await server.replace(dnOf('lasting', 'lockouts'), 'pwdAccountLockedTime', ['000001010000Z'])
  await disables(t, await open(t, { ldap: under('lockouts') }), ['lasting'])
})

t.test('another attribute may be the flag', { skip }, async (t) => {
  for (const [disabled, expected] of [
    [{ attribute: 'EMPLOYEETYPE', values: ['former'] }, ['left']],
    [{ attribute: 'employeeType' }, ['left', 'here']],
    ['389ds', []],
    [undefined, ['locked']]
  ]) {
    await disables(t, await open(t, { ldap: under('flags', { disabled }) }), expected)
  }
})

t.test('aliases', { skip }, async (t) => {
  const map = { id: 'entryUUID', attributes: { 'a/b': 'departmentNumber' } }
  const aliases = ['/id', '/attributes/a~1b', '/attributes/unmapped']
  const directory = await open(t, { ldap: under('docs', { map }), aliases })
  t.match(directory.logged, [{ problem: 'map has no attribute for /attributes/unmapped' }])
  const { id } = await directory.lookUp('bea')
  for (const alias of [id, 'law']) {
    t.has(await directory.lookUpTarget(alias), { username: 'bea' })
    t.strictSame(await listAll(directory, { q: alias }), ['bea'])
  }
  for (const name of ['*', 'la*', 'x)(uid=*', 'ff00']) {
    t.equal(await directory.lookUpTarget(name), undefined, name)
  }
})

t.test('two entries for one name, or two names for one entry, are refused', { skip }, async (t) => {
  const directory = await open(t, { ldap: under('twins') })
  await unavailable(t, () => directory.lookUp('twin'), /more than one/)
  await unavailable(t, () => directory.lookUp('two'), /several values of uid/)
  t.strictSame(await listAll(directory), ['sound'])
  t.match(directory.logged[0], { problem: /more than one/ })
})

t.test('a large directory is read a page at a time', { skip }, async (t) => {
  const relay = await relayTo(t, server.port)
  const directory = await open(t, {
    ldap: under('crowd', { url: urlOf(relay) }),
    timeout: 30
  })
  const { next } = await directory.listUsers({ limit: 2 })
  t.ok(relay.bytesBack < 60_000, `${relay.bytesBack} bytes for the first page`)
  t.strictSame(await listAll(directory, { limit: 1000 }), crowd)

  const anonymous = await open(t, { ldap: under('crowd', { bind: undefined }), timeout: 30 })
  t.equal(
    (await Promise.all(crowd.slice(0, 1500).map(anonymous.lookUp))).filter(Boolean).length,
    1500,
    'a burst of look-ups'
  )
  await unavailable(
    t,
    () => anonymous.listUsers({ limit: 1000 }),
    /size.prtotal=unlimited.*SizeLimit/,
    'a list that the server cuts off is not passed off as whole'
  )
  await server.asAdmin((client) => client.del(dnOf('user1', 'crowd')))
  await t.rejects(directory.listUsers({ cursor: next }), {
    code: 'SWITCH_ONCE_BAD_REQUEST',
    message: /Start again/
  })
})

t.test(
  'a slow server is not sent the look-ups that have timed out while they queued',
  { skip },
  async (t) => {
    const relay = await relayTo(t, server.port)
    const { lookUp } = await open(t, {
      ldap: under('usual', { url: urlOf(relay) }),
      timeout: 1
    })
    relay.delayMs = 200
    await Promise.allSettled(Array.from({ length: 1000 }, (_, index) => lookUp(`queued-${index}`)))
    await until(() => lookUp('mary'))
    t.notOk(relay.sent().includes('queued-999'))
  }
)

t.test('the example in the docs', { skip }, async (t) => {
  const options = directoryIn(
    'docs/reference/ldap.md',
    'ldap',
    { LDAP_URL: server.secureUrl, LDAP_PASSWORD: bind.password },
    { 'ldap-ca.pem': server.ca }
  )
  const { findUser } = await open(t, {
    ...options,
    ldap: { ...options.ldap, base: baseOf('docs') },
    cache: { ttl: 0.1 }
  })
  t.has(await findUser('bea'), {
    roles: ['ORDERS_READ'],
    attributes: { department: ['Physics', 'Law'] }
  })
  await server.replace(dnOf('bea', 'docs'), 'pwdAccountLockedTime', ['000001010000Z'])
  await t.resolves(
    until(() => findUser('bea', { status: 'disabled' })),
    'a lock on the server is seen'
  )
})

t.test('failover', { skip }, async (t) => {
  const [first, second] = [await relayTo(t, server.port), await relayTo(t, server.port)]
  const dead = urlOf({ port: await freePort() })
  const openAt = (url, more, timeout = 10) =>
    open(t, { ldap: under('usual', { url, ...mapped, ...more }), timeout, cache: { ttl: 0 } })

  const wrong = await openAt([first, second].map(urlOf), { bind: { ...bind, password: 'wrong' } })
  await unavailable(t, wrong.ready, /check bind.dn and bind.password/)
  t.equal(second.accepted, 0, 'a refused password is not sent on')

  const directory = await openAt([dead, urlOf(first), urlOf(second)])
  t.ok(await directory.lookUp('mary'), 'past a server that is down')
  t.match(directory.logged[0], { from: dead, to: urlOf(first), problem: /ECONNREFUSED/ })
  first.freeze()
  t.ok(await directory.lookUp('mary'), 'past a connection that has gone silent')
  t.equal((await listAll(directory)).length, 4)
  t.notMatch(first.sent(), /dtanner/, 'the silent server is not asked again')

  const fresh = await openAt([first, second].map(urlOf))
  t.equal((await listAll(fresh)).length, 4, 'past a server that accepts and never answers')
  const untrusted = await openAt([server.secureUrl, server.url])
  t.ok(await untrusted.lookUp('mary'), 'past a certificate that is refused')

  first.thaw()
  first.cut()
  second.freeze()
  t.ok(await until(() => fresh.lookUp('mary')), 'and back again')

  const lost = await openAt([dead, urlOf(second)], {}, 1)
  await unavailable(
    t,
    lost.ready,
    new RegExp(`${dead}: .*ECONNREFUSED.*; ${urlOf(second)}: no answer`)
  )
})

t.test('a list of URLs is checked, and no server is contacted for it', async (t) => {
  const { url } = parse(example('docs/reference/ldap.md', 'failover'))
  await t.resolves(open(t, { ldap: { url, base: PEOPLE } }))
  for (const [bad, message] of [
    [[...url, 'ldap://ldap.example.test'], /^directory.ldap.url\[2\]: .*loopback only/],
    [url.join(' '), /^directory.ldap.url: .*several as a list/]
  ]) {
    await t.rejects(open(t, { ldap: { url: bad, base: PEOPLE } }), { message })
  }
})

t.test('faults', { skip }, async (t) => {
  const relay = await relayTo(t, server.port)
  await survivesFaults(t, { ldap: under('usual', { ...mapped, url: urlOf(relay) }) }, server, relay)
})
