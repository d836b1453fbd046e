import t from 'tap'
import { parse } from 'yaml'
import { buildService } from '../helpers/apps.js'
import { listAll, open, unavailable } from '../helpers/directories.js'
import { example } from '../helpers/docs.js'
import { binds, disables, GROUPS, lockOut, PEOPLE, SUFFIX, unit } from '../helpers/ldap.js'
import { as } from '../helpers/people.js'
import { account, samba, startSamba } from '../helpers/samba.js'

const { skip } = samba
const ELSEWHERE = `ou=elsewhere,${SUFFIX}`
const user = (name, more) => account(name, PEOPLE, more)
const group = (name, parent, member, more) => ({
  dn: `cn=${name},${parent}`,
  objectClass: 'group',
  member,
  ...more
})
const startOf = (year) => String(BigInt(Date.UTC(year, 0) - Date.UTC(1601, 0)) * 10_000n)

const ann = user('Ann', { displayName: 'Ann Lee', mail: 'lee@example.edu', gidNumber: '700' })
const accounts = [
  ann,
  user('off', { userAccountControl: '514' }),
  user('off-for-good', { userAccountControl: '66050' }),
  user('on-for-good', { userAccountControl: '66048' }),
  user('ended', { accountExpires: startOf(2020) }),
  user('ending', { accountExpires: startOf(2999) }),
  user('endless', { accountExpires: '0' })
]
const guessed = user('guessed')
const bridge = group('bridge', ELSEWHERE, ann.dn)
const server = skip
  ? undefined
  : await startSamba(t, [
      ...['people', 'groups', 'elsewhere'].map((name) => unit(name)),
      ...accounts,
      guessed,
      bridge,
      group('staff', GROUPS, bridge.dn),
      group('R\\, D \\+ more', GROUPS, ann.dn, { sAMAccountName: 'research' }),
      group('everyone', GROUPS, `cn=Domain Users,cn=Users,${SUFFIX}`),
      group('unix', GROUPS, undefined, { gidNumber: '700' })
    ])
const ldap = {
  ...server,
  base: PEOPLE,
  ...parse(example('docs/reference/ldap.md', 'active-directory'))
}

t.test('an account is disabled if the server refuses its password', { skip }, async (t) => {
  const refused = []
  for (const { dn, sAMAccountName } of accounts) {
    if (!(await binds(server, dn))) refused.push(sAMAccountName)
  }
  t.strictSame(refused, ['off', 'off-for-good', 'ended'])
  await disables(t, await open(t, { ldap }), refused)
  const byDefault = { ...ldap, filter: undefined, disabled: undefined }
  await disables(t, await open(t, { ldap: byDefault }), refused, 'with the defaults')
  const later = await open(t, { ldap }, { now: () => Date.UTC(2999, 0) })
  await disables(t, later, [...refused, 'ending'], 'from the moment at which it ends')
})

t.test('an account that has ended can neither call nor be a target', { skip }, async (t) => {
  const { app } = await buildService(t, {
    directory: { ldap, groupRoles: { staff: ['ESAPIS_IMPERSONATE'] } }
  })
  const ask = async (...names) =>
    (await app.inject({ url: '/me', headers: await as(...names) })).json()
  t.has(await ask('Ann', 'ending'), { user: 'ending' })
  t.match(await ask('Ann', 'ended'), { code: /^SWITCH_ONCE_TARGET_/ })
  t.has(await ask('ended'), { code: 'SWITCH_ONCE_CALLER_DISABLED' })
})

t.test('a lockout for wrong passwords disables nobody', { skip }, async (t) => {
  await lockOut(t, server, guessed.dn)
  t.has(await (await open(t, { ldap })).lookUp('guessed'), { enabled: true })
})

t.test('groups', { skip }, async (t) => {
  const groupsOf = async (groups, name = 'ann') => {
    const directory = await open(t, { ldap: { ...ldap, groups: { base: GROUPS, ...groups } } })
    return (await directory.lookUp(name)).groups
  }
  const research = 'R, D + more'
  for (const from of [undefined, 'memberOf', 'search']) {
    t.strictSame(await groupsOf({ from }), [research], `from ${from}`)
    t.strictSame(await groupsOf({ from, nested: true }), [research, 'staff'])
    t.strictSame(await groupsOf({ from, primary: true }), [research, 'unix'])
    const all = { from, primary: true, nested: true }
    t.strictSame(await groupsOf(all), [research, 'everyone', 'staff', 'unix'])
    t.strictSame(await groupsOf(all, 'endless'), ['everyone'])
  }
  t.strictSame(await groupsOf({ base: SUFFIX, primary: true }, 'endless'), ['Domain Users'])
  await unavailable(t, () => groupsOf({ base: `ou=gruops,${SUFFIX}` }), /groups.base: .*no such/)
})

t.test('a user is found by a binary id, or by another alias', { skip }, async (t) => {
  const forms = {
    objectGUID: /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/,
    objectSid: /^0105[\da-f]+$/
  }
  for (const [attribute, form] of Object.entries(forms)) {
    const map = { ...ldap.map, id: attribute, attributes: { email: 'mail' } }
    const directory = await open(t, {
      ldap: { ...ldap, map },
      aliases: ['/id', '/attributes/email']
    })
    const { id } = await directory.lookUp('ann')
    t.match(id, form)
    for (const alias of [id, id.toUpperCase(), 'LEE@example.edu']) {
      t.has(await directory.lookUpTarget(alias), { username: 'Ann' }, alias)
    }
    t.has(await directory.lookUpById(id), [{ username: 'Ann' }])
    for (const name of ['nobody', '*', 'ffff', '00000000-0000-0000-0000-000000000000']) {
      t.equal(await directory.lookUpTarget(name), undefined, name)
    }
    for (const q of [id, 'lee@ex']) t.strictSame(await listAll(directory, { q }), ['Ann'], q)
  }
})

t.test('an id is written as the server writes it', { skip }, async (t) => {
  const { id } = await (await open(t, { ldap })).lookUp('ann')
  t.ok(await binds(server, `<GUID=${id}>`))
})

t.test('readiness says what is wrong', { skip }, async (t) => {
  await t.resolves((await open(t, { ldap })).ready())
  await t.resolves((await open(t, { ldap: { ...ldap, base: SUFFIX } })).ready())
  for (const [change, problem] of [
    [{ map: undefined }, /map.username: no user .* has uid.*sAMAccountName/],
    [{ map: { ...ldap.map, id: 'entryUUID' } }, /map.id: no user .* has entryUUID/],
    [{ url: 'ldap://127.0.0.1', ca: undefined }, /asks for TLS/],
    [{ bind: undefined }, /without authentication/]
  ]) {
    await unavailable(t, (await open(t, { ldap: { ...ldap, ...change } })).ready, problem)
  }
})
