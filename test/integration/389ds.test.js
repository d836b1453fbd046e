import t from 'tap'
import { parse } from 'yaml'
import { listAll, open, unavailable } from '../helpers/directories.js'
import { dirsrv, startDirsrv } from '../helpers/dirsrv.js'
import { example } from '../helpers/docs.js'
import {
  binds,
  disables,
  GROUPS,
  lockOut,
  PASSWORD,
  PEOPLE,
  replacing,
  SUFFIX,
  unit,
  withClient
} from '../helpers/ldap.js'

const { skip } = dirsrv
const FEW = `ou=few,${PEOPLE}`
const ELSEWHERE = `ou=elsewhere,${GROUPS}`
const INSIDE = `ou=inside,${GROUPS}`

/** A user as `dsidm user create` makes one. */
const user = (uid, more, parent = FEW) => ({
  dn: `uid=${uid},${parent}`,
  objectClass: ['top', 'nsPerson', 'nsAccount', 'nsOrgPerson', 'posixAccount'],
  uid,
  cn: uid,
  displayName: uid,
  uidNumber: '1000',
  gidNumber: '1000',
  homeDirectory: '/var/empty',
  ...more
})
const principal = (uid, krbPrincipalExpiration) =>
  user(uid, {
    objectClass: [...user(uid).objectClass, 'krbPrincipalAux'],
    krbPrincipalExpiration
  })
const group = (cn, parent, member, more) => ({
  dn: `cn=${cn},${parent}`,
  objectClass: ['top', 'groupOfNames'],
  cn,
  member,
  ...more
})

const withPassword = { userPassword: PASSWORD }
const ann = user('ann', { gidNumber: '700', mail: 'lee@example.edu' })
const locked = user('locked', { nsAccountLock: 'TRUE', ...withPassword })
const guessed = user('guessed', withPassword)
const reader = {
  dn: `cn=reader,${SUFFIX}`,
  objectClass: 'person',
  cn: 'reader',
  sn: 'x',
  ...withPassword
}
const bridge = group('bridge', ELSEWHERE, ann.dn)
// 389 DS can lock everyone who has a role, by computing nsAccountLock for them.
const role = `cn=leavers,${SUFFIX}`
const lockedRole = [
  {
    dn: role,
    objectClass: [
      'top',
      'ldapSubEntry',
      'nsRoleDefinition',
      'nsSimpleRoleDefinition',
      'nsManagedRoleDefinition'
    ],
    cn: 'leavers'
  },
  unit('templates'),
  {
    dn: `cn=${role.replace(/[,=]/g, '\\$&')},ou=templates,${SUFFIX}`,
    objectClass: ['top', 'ldapSubEntry', 'cosTemplate', 'extensibleObject'],
    cn: role,
    nsAccountLock: 'true'
  },
  {
    dn: `cn=locks,${SUFFIX}`,
    objectClass: ['top', 'ldapSubEntry', 'cosSuperDefinition', 'cosClassicDefinition'],
    cn: 'locks',
    cosTemplateDn: `ou=templates,${SUFFIX}`,
    cosSpecifier: 'nsRole',
    cosAttribute: 'nsAccountLock operational'
  }
]
const leaver = user('leaver', { nsRoleDN: role, ...withPassword })
const server = skip
  ? undefined
  : await startDirsrv(t, [
      reader,
      unit('few', PEOPLE),
      unit('elsewhere', GROUPS),
      unit('inside', GROUPS),
      ann,
      locked,
      guessed,
      ...lockedRole,
      leaver,
      user('unlocked', { nsAccountLock: 'False' }),
      user('unclear', { nsAccountLock: 'perhaps' }),
      principal('ended', '20200101000000Z'),
      principal('ending', '29990101000000Z'),
      principal('endless', '19700101000000Z'),
      bridge,
      group('team', INSIDE, ann.dn),
      group('staff', INSIDE, bridge.dn),
      group('unix', INSIDE, undefined, {
        objectClass: ['top', 'groupOfNames', 'posixGroup'],
        gidNumber: '700'
      }),
      ...Array.from({ length: 5200 }, (_, index) => user(`user${index}`, {}, PEOPLE))
    ])
const ldap = { url: server?.url, bind: { dn: reader.dn, password: PASSWORD }, base: PEOPLE }
const change = (dn, type, values) =>
  withClient(server.manager, (client) => client.modify(dn, replacing(type, values)))

t.test('users and their groups are found with the defaults', { skip }, async (t) => {
  const directory = await open(t, {
    ldap: { url: server.url, base: PEOPLE, groups: { base: INSIDE } },
    groupRoles: { team: ['ORDERS_READ'] }
  })
  await t.resolves(directory.ready())
  t.has(await directory.lookUp('ann'), { roles: ['ORDERS_READ'], enabled: true })
  t.strictSame((await directory.lookUp('user5199')).groups, [])
  t.equal(await directory.lookUp('nobody'), undefined)
  t.strictSame(directory.logged, [])

  const groups = { base: INSIDE, nested: true, primary: true }
  const { lookUp } = await open(t, { ldap: { ...ldap, groups } })
  t.strictSame((await lookUp('ann')).groups, ['staff', 'team', 'unix'])
})

t.test('the example in the docs, and its aliases', { skip }, async (t) => {
  const directory = await open(t, {
    ldap: { ...ldap, ...parse(example('docs/reference/ldap.md', '389ds')) },
    aliases: ['/id', '/attributes/email']
  })
  await t.resolves(directory.ready())
  const { id } = await directory.lookUp('ann')
  t.match(id, /^[\da-f]{8}(-[\da-f]{8}){3}$/)
  for (const alias of [id, 'lee@example.edu']) {
    t.has(await directory.lookUpTarget(alias), { username: 'ann' })
  }
})

t.test('readiness and the log say what is wrong', { skip }, async (t) => {
  for (const [wrong, problem] of [
    [{ filter: '(objectClass=person)' }, /ldap.filter: no entry under ou=people.* matches/],
    [{ base: `ou=poeple,${SUFFIX}` }, /ldap.(base|filter): .*ou=poeple/],
    [{ map: { id: 'entryUUID' } }, /ldap.map.id: no user .* has entryUUID.*nsUniqueId/],
    [{ groups: { base: `ou=gruops,${SUFFIX}` } }, /ldap.groups.base: .*ou=gruops/],
    [
      { groups: { base: GROUPS, from: 'memberOf' } },
      /no user has a readable memberOf. Set from: search/
    ]
  ]) {
    const { ready, logged } = await open(t, { ldap: { ...ldap, ...wrong } })
    await unavailable(t, ready, problem)
    t.match(logged, [{ problem }])
  }
})

t.test("a lock disables, and so does FreeIPA's end date", { skip }, async (t) => {
  for (const { dn } of [locked, leaver]) t.notOk(await binds(server, dn), dn)
  const few = { ...ldap, base: FEW }
  await disables(
    t,
    await open(t, { ldap: few }),
    ['leaver', 'locked', 'unclear'],
    'the date is hidden'
  )
  await change(FEW, 'aci', [
    example('docs/reference/ldap.md', '389ds-dates')
      .trim()
      .replace(/^aci: /, '')
  ])
  for (const disabled of [undefined, '389ds']) {
    await disables(t, await open(t, { ldap: { ...few, disabled } }), [
      'leaver',
      'locked',
      'unclear',
      'ended'
    ])
  }
})

t.test('a lockout for wrong passwords disables nobody', { skip }, async (t) => {
  await lockOut(t, server, guessed.dn)
  const { lookUp } = await open(t, { ldap: { ...server.manager, base: PEOPLE } })
  t.has(await lookUp('guessed'), { enabled: true })
})

t.test('a search that meets a limit names it, and the remedy works', { skip }, async (t) => {
  const options = { ldap, timeout: 60 }
  const queries = [{ q: 'nn' }, { status: 'disabled' }]
  const limited = await open(t, options)
  for (const query of queries) {
    await t.rejects(listAll(limited, query), {
      code: 'SWITCH_ONCE_UNAVAILABLE',
      message: /nsslapd-lookthroughlimit.* set nsPagedLookThroughLimit: -1 on the bind account/
    })
  }
  await change(reader.dn, 'nsPagedLookThroughLimit', ['-1'])
  const lifted = await open(t, options)
  t.strictSame(await listAll(lifted, queries[0]), ['ann'])
  t.strictSame((await listAll(lifted, queries[1])).sort(), ['ended', 'leaver', 'locked', 'unclear'])
  t.strictSame(await listAll(lifted, { q: '5199' }), ['user5199'])
})
