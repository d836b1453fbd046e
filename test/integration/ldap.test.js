import t from 'tap'
import { parse } from 'yaml'
import { createTestAuthority } from '../../dist/plugins/testing.js'
import { conforms, people } from '../directory/conformance.js'
import { survivesFaults } from '../directory/faults.js'
import { directoryIn, listAll, open, relayTo, unavailable } from '../helpers/directories.js'
import { example } from '../helpers/docs.js'
import { users } from '../helpers/people.js'
import {
  bind,
  group,
  GROUPS,
  mapped,
  PEOPLE,
  peopleFrom,
  person,
  slapd,
  startSlapd,
  SUFFIX,
  unit
} from '../helpers/slapd.js'
import { until } from '../helpers/wait.js'

const { skip } = slapd
const groupDn = (name) => `cn=${name},${GROUPS}`

t.test('LDAP conforms', { skip }, async (t) => {
  const { options } = await startSlapd(t, peopleFrom(people))
  await conforms(t, { ldap: { ...options, ...mapped } })
})

t.test(
  'TLS is verified, and a lost connection comes back secured and bound',
  { skip },
  async (t) => {
    const server = await startSlapd(t, peopleFrom(users))
    const misnamed = await startSlapd(t, peopleFrom(users), ['localhost'])
    const { ca: foreignCa } = await createTestAuthority()
    for (const way of [
      ({ secureUrl }) => ({ url: secureUrl }),
      ({ url }) => ({ url, startTls: true })
    ]) {
      const find = async (at, ca) =>
        (await open(t, { ldap: { ...at.options, ...way(at), ca } })).findUser('mary')
      t.ok(await find(server, server.ca))
      await unavailable(t, () => find(server, foreignCa), /certificate/)
      await unavailable(t, () => find(server, undefined), /certificate/)
      await unavailable(t, () => find(misnamed, misnamed.ca), /altnames/)
    }

    const relay = await relayTo(t, server.port)
    const ldap = {
      ...server.options,
      url: `ldap://127.0.0.1:${relay.port}`,
      startTls: true,
      ca: server.ca
    }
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
    const { options, port } = await startSlapd(t, peopleFrom(users))
    const relay = await relayTo(t, port)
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
  const outside = [`cn=admins,${SUFFIX}`, `cn=admins\\,ou=groups,${SUFFIX}`]
  const ann = person('ann', {
    memberOf: [groupDn('team'), groupDn('R\\2C D é'), groupDn('deleted'), ...outside]
  })
  const many = (count, member) =>
    Array.from({ length: count }, (_, index) => group(`g${count}-${index}`, member.dn))
  const [busy, swamped] = [person('busy'), person('swamped')]
  const { options } = await startSlapd(t, [
    ann,
    busy,
    swamped,
    person('cut', { 'employeeType;range=0-1499': 'A' }),
    group('team', [ann.dn, groupDn('all')], { memberOf: groupDn('staff') }),
    group('staff', groupDn('team'), { memberOf: groupDn('all') }),
    group('all', groupDn('staff'), { memberOf: [groupDn('team'), outside[0]] }),
    group('R, D é', ann.dn),
    group('admins', ann.dn, { dn: outside[0] }),
    {
      dn: groupDn('unix'),
      objectClass: 'posixGroup',
      cn: 'unix',
      gidNumber: '1',
      memberUid: 'ann'
    },
    ...many(600, busy),
    ...many(1001, swamped)
  ])
  const groupsOf = async (groups, name = 'ann') =>
    (
      await (
        await open(t, { ldap: { ...options, groups: { base: GROUPS, ...groups } } })
      ).findUser(name)
    ).groups
  t.strictSame(
    await groupsOf({ base: 'OU=Groups, dc=example, dc=edu' }),
    ['R, D é', 'deleted', 'team'],
    'by memberOf, and only under the base'
  )
  t.strictSame(
    await groupsOf({ nested: true }),
    ['R, D é', 'all', 'deleted', 'staff', 'team'],
    'nested, round a cycle'
  )
  t.strictSame(await groupsOf({ from: 'search' }), ['R, D é', 'team'])
  t.strictSame(await groupsOf({ from: 'search', nested: true }), ['R, D é', 'all', 'staff', 'team'])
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

t.test('the disabled flag', { skip }, async (t) => {
  const { options } = await startSlapd(t, [
    person('plain'),
    person('locked', { pwdAccountLockedTime: '20260101000000Z' }),
    ...['TRUE', 'False', 'perhaps'].map((value) => person(`ns-${value}`, { nsAccountLock: value })),
    ...['512', '514', '66048', '66050'].map((value) =>
      person(`ad-${value}`, { userAccountControl: value })
    ),
    person('left', { employeeType: ['staff', 'Former'] }),
    person('here', { employeeType: 'staff' })
  ])
  const presets = {
    openldap: ['locked'],
    '389ds': ['ns-TRUE', 'ns-perhaps'],
    activeDirectory: ['ad-514', 'ad-66050']
  }
  for (const [disabled, expected] of [
    ...Object.entries(presets),
    [undefined, Object.values(presets).flat()],
    [{ attribute: 'EMPLOYEETYPE', values: ['former'] }, ['left']],
    [{ attribute: 'employeeType' }, ['left', 'here']]
  ]) {
    const directory = await open(t, { ldap: { ...options, disabled } })
    const everyone = (await directory.listUsers({ status: 'any' })).users
    t.strictSame(
      everyone.filter((user) => !user.enabled).map((user) => user.username),
      expected,
      JSON.stringify(disabled)
    )
    t.strictSame(
      await listAll(directory, { status: 'disabled' }),
      expected,
      "and by the server's filter"
    )
  }
})

t.test('two entries for one name, or two names for one entry, are refused', { skip }, async (t) => {
  const twin = person('Twin', { dn: `uid=Twin,ou=other,${PEOPLE}` })
  const { options } = await startSlapd(t, [
    unit('other', PEOPLE),
    person('twin'),
    twin,
    person('one', { uid: ['one', 'two'] }),
    person('sound')
  ])
  const directory = await open(t, { ldap: options })
  await unavailable(t, () => directory.lookUp('twin'), /more than one/)
  await unavailable(t, () => directory.lookUp('two'), /several values of uid/)
  t.strictSame(await listAll(directory), ['sound'])
  t.match(directory.logged[0], { problem: /more than one/ })
})

t.test('a large directory is read a page at a time', { skip }, async (t) => {
  const names = Array.from({ length: 5000 }, (_, index) => `user${index}`)
  const server = await startSlapd(
    t,
    names.map((name) => person(name))
  )
  const relay = await relayTo(t, server.port)
  const directory = await open(t, {
    ldap: { ...server.options, url: `ldap://127.0.0.1:${relay.port}` },
    timeout: 30
  })
  const { next } = await directory.listUsers({ limit: 2 })
  t.ok(relay.bytesBack < 60_000, `${relay.bytesBack} bytes for the first page`)
  t.strictSame(await listAll(directory, { limit: 1000 }), names)

  const anonymous = await open(t, { ldap: { ...server.options, bind: undefined }, timeout: 30 })
  t.equal(
    (await Promise.all(names.slice(0, 1500).map(anonymous.lookUp))).filter(Boolean).length,
    1500,
    'a burst of look-ups'
  )
  await unavailable(
    t,
    () => anonymous.listUsers({ limit: 1000 }),
    /SizeLimit/,
    'a list that the server cuts off is not passed off as whole'
  )
  await server.asAdmin((client) => client.del(person('user1').dn))
  await t.rejects(directory.listUsers({ cursor: next }), {
    code: 'SWITCH_ONCE_BAD_REQUEST',
    message: /Start again/
  })
})

t.test(
  'a slow server is not sent the look-ups that have timed out while they queued',
  { skip },
  async (t) => {
    const server = await startSlapd(t, peopleFrom(users))
    const relay = await relayTo(t, server.port)
    const { lookUp } = await open(t, {
      ldap: { ...server.options, url: `ldap://127.0.0.1:${relay.port}` },
      timeout: 1
    })
    relay.delayMs = 200
    await Promise.allSettled(Array.from({ length: 1000 }, (_, index) => lookUp(`queued-${index}`)))
    await until(() => lookUp('mary'))
    t.notOk(relay.sent().includes('queued-999'))
  }
)

t.test('the examples in the docs', { skip }, async (t) => {
  const ann = person('ann', { departmentNumber: ['Physics', 'Law'] })
  const objectGUID = Buffer.from('00112233445566770809101112131415', 'hex')
  const windows = {
    objectClass: [...ann.objectClass, 'user'],
    objectCategory: 'person',
    sAMAccountName: 'BWin',
    objectGUID,
    userAccountControl: '514'
  }
  const server = await startSlapd(t, [
    ann,
    person('b', windows),
    group('team', ann.dn),
    group('staff', groupDn('team'))
  ])
  const options = directoryIn(
    'docs/ldap.md',
    'ldap',
    { LDAP_URL: server.secureUrl, LDAP_PASSWORD: bind.password },
    { 'ldap-ca.pem': server.ca }
  )
  const { findUser } = await open(t, { ...options, cache: { ttl: 0.1 } })
  t.has(await findUser('ann'), {
    roles: ['ORDERS_READ'],
    attributes: { department: ['Physics', 'Law'] }
  })
  await server.replace(ann.dn, 'pwdAccountLockedTime', ['000001010000Z'])
  await t.resolves(
    until(() => findUser('ann', { status: 'disabled' })),
    'a lock on the server is seen'
  )

  const { lookUp } = await open(t, {
    ldap: { ...server.options, ...parse(example('docs/ldap.md', 'active-directory')) }
  })
  t.has(await lookUp('bwin'), {
    id: '33221100-5544-7766-0809-101112131415',
    username: 'BWin',
    enabled: false
  })
})

t.test('faults', { skip }, async (t) => {
  const server = await startSlapd(t, peopleFrom(users))
  const relay = await relayTo(t, server.port)
  await survivesFaults(
    t,
    { ldap: { ...server.options, ...mapped, url: `ldap://127.0.0.1:${relay.port}` } },
    server,
    relay
  )
})
