import { buildService } from '../helpers/apps.js'
import { listAll, open } from '../helpers/directories.js'
import { as } from '../helpers/people.js'

const ODD_NAMES = ['a*)(uid=*', "o'brien\\; --", '李, 50%_', '__proto__', '007']
const crowd = Array.from({ length: 230 }, (_, index) => ({
  username: `user${index}`,
  ...(index % 10 === 0 && { enabled: false })
}))

export const people = [
  { username: 'root', roles: ['ESAPIS_IMPERSONATE'] },
  {
    username: 'DTanner',
    id: '17',
    displayName: 'David Tanner',
    roles: ['OWN'],
    groups: ['staff'],
    attributes: { department: 'Physics' }
  },
  { username: 'zoë', displayName: 'Zoë Ångström', groups: ['staff'] },
  { username: 'gone', displayName: 'Late Tanner', roles: ['OWN'], enabled: false },
  ...ODD_NAMES.map((username) => ({ username })),
  ...crowd
]

const namesOf = (users) => users.map(({ username }) => username).sort()

/** What every directory must do. `source` holds `people`. */
export async function conforms(t, source, { lists = true, writes = false, aliases = true } = {}) {
  // The time-out is long, so that a busy machine does not make a source unavailable.
  const options = { timeout: 60, ...source, groupRoles: { staff: ['ORDERS_READ'] } }
  const directory = await open(t, options)
  const { findUser, listUsers, setEnabled, updateUser } = directory

  await t.test('look-ups', async (t) => {
    await t.resolves(directory.ready())
    const user = await findUser('DTanner')
    t.strictSame(user, { ...people[1], roles: ['OWN', 'ORDERS_READ'], enabled: true })
    t.ok([user, user.roles, user.groups, user.attributes].every(Object.isFrozen))
    t.strictSame(await findUser('007'), {
      id: '007',
      username: '007',
      displayName: '007',
      roles: [],
      groups: [],
      attributes: {},
      enabled: true
    })
    for (const [typed, name] of [
      ['dtanner', 'DTanner'],
      ['ZOË', 'zoë'],
      ['zoe\u0308', 'zoë'],
      ...ODD_NAMES.map((name) => [name, name])
    ]) {
      t.equal((await findUser(typed))?.username, name, typed)
    }
    for (const name of [
      'nobody',
      '',
      '*',
      'roo*',
      'roo_',
      '%',
      ' root',
      'root ',
      'ｒoot',
      'zoe',
      'root\0',
      '\ud800',
      '7',
      'constructor',
      'x'.repeat(9000)
    ]) {
      t.equal(
        await findUser(name, { status: 'any' }),
        undefined,
        `not ${JSON.stringify(name.slice(0, 20))}`
      )
    }
    for (const [status, expected] of [
      [undefined, ['root']],
      ['enabled', ['root']],
      ['disabled', ['gone']],
      ['any', ['root', 'gone']]
    ]) {
      const found = await Promise.all(['root', 'gone'].map((name) => findUser(name, { status })))
      t.strictSame(
        found.filter(Boolean).map(({ username }) => username),
        expected,
        `status ${status}`
      )
    }
  })

  await t.test('aliases', async (t) => {
    if (!aliases) return t.equal(directory.findsById, false)
    const aliased = await open(t, { ...options, aliases: ['/id', '/attributes/department'] })
    for (const alias of ['17', 'Physics', 'PHYSICS']) {
      t.equal((await aliased.lookUpTarget(alias))?.username, 'DTanner', alias)
    }
    for (const text of ['Phys', '*', 'Physic%', '1*)(uid=*', "' OR true --"]) {
      t.equal(await aliased.lookUpTarget(text), undefined, `not ${text}`)
    }
    t.strictSame(namesOf(await directory.lookUpById('17')), ['DTanner'])
    if (lists) t.strictSame(await listAll(aliased, { q: 'hysic' }), ['DTanner'])
  })

  await t.test('requests', async (t) => {
    const { app } = await buildService(t, { directory: options })
    const orders = async (...who) =>
      (await app.inject({ url: '/orders', headers: await as(...who) })).json()
    t.strictSame(await orders('root', 'dtanner'), { user: 'DTanner' })
    t.equal((await orders('gone')).code, 'SWITCH_ONCE_CALLER_DISABLED')
    t.equal((await orders('root', 'gone')).code, 'SWITCH_ONCE_TARGET_DISABLED')
    t.equal((await orders('root', 'nobody')).code, 'SWITCH_ONCE_TARGET_UNKNOWN')
  })

  await t.test('listings', async (t) => {
    if (!lists) return t.rejects(listUsers(), { code: 'SWITCH_ONCE_NOT_SUPPORTED' })
    const listed = async (query) => (await listAll(directory, query)).sort()
    for (const limit of [7, 100, 1000]) {
      t.strictSame(
        await listed({ status: 'any', limit }),
        namesOf(people),
        `each user once, ${limit} a page`
      )
    }
    t.strictSame(
      await listed(),
      namesOf(people.filter((user) => user.enabled !== false)),
      'enabled by default'
    )
    t.strictSame(
      await listed({ status: 'disabled', limit: 5 }),
      namesOf(people.filter((user) => user.enabled === false))
    )
    // A page ends early when its time runs out, so these two are read with the clock stopped.
    const now = Date.now()
    const untimed = await open(t, options, { now: () => now })
    t.strictSame(
      [
        (await untimed.listUsers()).users.length,
        (await untimed.listUsers({ status: 'any', limit: people.length })).next
      ],
      [50, null]
    )
    t.strictSame(
      (await listUsers({ q: 'TANNER' })).users,
      [await findUser('dtanner')],
      'as a look-up gives them'
    )
    for (const [query, expected] of [
      [{ q: 'tanner', status: 'any' }, ['DTanner', 'gone']],
      [{ q: 'late t', status: 'disabled' }, ['gone']],
      [{ q: 'Ström' }, ['zoë']],
      [{ q: '*' }, [ODD_NAMES[0]]],
      [{ q: '\\' }, [ODD_NAMES[1]]],
      [{ q: '%' }, [ODD_NAMES[2]]],
      [
        { q: 'user22', limit: 3 },
        namesOf(crowd.filter((user) => user.username.includes('user22') && user.enabled !== false))
      ]
    ]) {
      t.strictSame(await listed(query), expected, JSON.stringify(query))
    }
    const first = await listUsers({ limit: 3 })
    const second = await (await open(t, options)).listUsers({ limit: 3, cursor: first.next })
    t.strictSame(
      [...first.users, ...second.users],
      (await listUsers({ limit: 6 })).users,
      'a cursor works on another replica'
    )
  })

  await t.test('changes', async (t) => {
    if (!writes) {
      await t.rejects(setEnabled('root', false), { code: 'SWITCH_ONCE_NOT_SUPPORTED' })
      return t.rejects(updateUser('root', {}), { code: 'SWITCH_ONCE_NOT_SUPPORTED' })
    }
    const before = await findUser('dtanner')
    const heard = []
    for (const event of ['user.disabled', 'user.enabled']) {
      directory.audit.on(event, ({ target }) => heard.push(findUser(target)))
    }

    const results = await Promise.all(
      [1, 2, 3].map(() => setEnabled('dtanner', false, { caller: 'root', reason: 'left' }))
    )
    for (const result of results) t.strictSame(result, { ...before, enabled: false })
    t.equal(await findUser('dtanner'), undefined, 'at once')
    t.strictSame(await listAll(directory, { q: 'david', status: 'disabled' }), ['DTanner'])
    t.strictSame(await listAll(directory, { q: 'david', status: 'any' }), ['DTanner'])
    t.strictSame(await listAll(directory, { q: 'david' }), [])
    await t.rejects(updateUser('dtanner', { displayName: 'x' }), {
      code: 'SWITCH_ONCE_USER_DISABLED'
    })
    t.strictSame(await setEnabled('DTANNER', true), before)
    await setEnabled('root', true)
    t.match(directory.records(), [
      { event: 'user.disabled', caller: 'root', target: 'DTanner', reason: 'left' },
      { event: 'user.enabled', caller: null }
    ])
    t.equal(directory.records().length, 2, 'only real changes are recorded')
    t.strictSame(await Promise.all(heard), [undefined, before], 'listeners see the change')

    const change = {
      displayName: 'No: "1" #',
      roles: ['null'],
      attributes: { zip: '007', deep: [{ yes: true }] }
    }
    await updateUser(ODD_NAMES[1], change)
    t.has(await (await open(t, options)).findUser(ODD_NAMES[1]), change, 'an update is stored')
    await t.rejects(setEnabled('nobody', false), { code: 'SWITCH_ONCE_USER_UNKNOWN' })
    await t.rejects(setEnabled('root', 'false'), { code: 'SWITCH_ONCE_BAD_REQUEST' })
    await t.rejects(updateUser('gone', { enabled: true }), { code: 'SWITCH_ONCE_BAD_REQUEST' })

    const page = await listUsers({ limit: 20 })
    const following = await listUsers({ limit: 5, cursor: page.next })
    await setEnabled(page.users.at(-1).username, false)
    t.strictSame(
      (await listUsers({ limit: 5, cursor: page.next })).users,
      following.users,
      'a cursor outlasts a change'
    )

    await directory.audit.close()
    await t.rejects(setEnabled('root', false), { code: 'SWITCH_ONCE_UNAVAILABLE' })
    t.ok(await (await open(t, options)).findUser('root'), 'no record, no change')
  })
}
