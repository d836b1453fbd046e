import { readFileSync } from 'node:fs'
import t from 'tap'
import { listAll, open, unavailable, usersFile } from '../helpers/directories.js'

const layered = (t, ...layers) =>
  open(t, { layers: layers.map((layer) => (Array.isArray(layer) ? { users: layer } : layer)) })

t.test('the earlier layer wins, and roles and groups add up', async (t) => {
  const { lookUp } = await layered(
    t,
    [{ username: 'ANN', overlay: true, roles: ['O'] }],
    [{ username: 'Ann', id: '1', roles: ['A'], attributes: { x: 1 } }],
    [
      {
        username: 'ann',
        id: '2',
        displayName: 'Ann B',
        roles: ['A', 'B'],
        groups: ['g'],
        attributes: { x: 2, y: 2 }
      }
    ]
  )
  t.strictSame(await lookUp('ann'), {
    id: '1',
    username: 'Ann',
    displayName: 'Ann B',
    roles: ['O', 'A', 'B'],
    groups: ['g'],
    attributes: { x: 1, y: 2 },
    enabled: true
  })
})

t.test('disabled in any layer is disabled, and listed once', async (t) => {
  const flags = (...values) => values.map((enabled, index) => ({ username: `u${index}`, enabled }))
  const directory = await layered(
    t,
    flags(true, true, false, false),
    flags(true, false, true, false, true)
  )
  t.strictSame(await listAll(directory, { limit: 1 }), ['u0', 'u4'])
  t.strictSame(await listAll(directory, { limit: 1, status: 'disabled' }), ['u2', 'u3', 'u1'])
  t.strictSame(await listAll(directory, { limit: 2, status: 'any' }), [
    'u0',
    'u1',
    'u2',
    'u3',
    'u4'
  ])
})

t.test('an overlay alone is no user, but still shuts one out', async (t) => {
  const directory = await layered(
    t,
    {
      file: usersFile([
        { username: 'on', overlay: true },
        { username: 'off', overlay: true, enabled: false }
      ])
    },
    []
  )
  t.strictSame(await listAll(directory, { status: 'any' }), ['off'])
  t.strictSame(
    [await directory.lookUp('on'), (await directory.lookUp('off')).enabled],
    [undefined, false]
  )
  await directory.setEnabled('off', true)
  t.equal(await directory.lookUp('off'), undefined)
})

t.test('a layer that minds letter case still gets its say', async (t) => {
  const findUser = (name) => (name === 'McKay' ? { username: name, enabled: false } : null)
  const { lookUp } = await layered(t, [{ username: 'McKay' }], { findUser })
  t.equal((await lookUp('MCKAY')).enabled, false)
})

t.test('a layer that fails is a 503, whatever the others hold', async (t) => {
  const { lookUp } = await layered(
    t,
    [{ username: 'a' }],
    { findUser: () => Promise.reject(new Error('one')) },
    {
      findUser() {
        throw new Error('two')
      }
    }
  )
  for (const name of ['a', 'nobody']) await unavailable(t, () => lookUp(name), /one|threw/)
})

t.test('changes go to writable layers alone', async (t) => {
  const off = (username) => ({ username, enabled: false })
  const files = [[off('fixed')], [off('both')], [off('both'), { username: 'last' }]].map(usersFile)
  const { setEnabled, records } = await layered(
    t,
    { file: files[0], readOnly: true },
    { file: files[1] },
    { file: files[2] }
  )
  await t.rejects(setEnabled('fixed', true), {
    code: 'SWITCH_ONCE_NOT_SUPPORTED',
    message: /Enable them there/
  })
  t.equal((await setEnabled('both', true)).enabled, true)
  await setEnabled('last', false)
  t.notMatch(
    readFileSync(files[1], 'utf8'),
    'last',
    'the layer that holds the user takes the change'
  )
  t.strictSame(
    records().map(({ event }) => event),
    ['user.enabled', 'user.disabled']
  )
})

t.test('a listing that is slow ends early, and goes on from there', async (t) => {
  let now = 0
  const users = Array.from({ length: 250 }, (_, index) => ({ username: `u${index}` }))
  const slowClock = () => {
    now += 3000
    return now
  }
  const directory = await open(t, { users }, { now: slowClock })
  t.equal((await directory.listUsers({ limit: 1000 })).users.length, 100)
  t.equal(new Set(await listAll(directory, { limit: 1000 })).size, 250)
})
