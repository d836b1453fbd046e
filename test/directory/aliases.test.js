import t from 'tap'
import { directoryIn, listAll, open, unavailable, usersFile } from '../helpers/directories.js'

const aliases = ['/id', '/attributes/email', '/attributes/hr/number']
const users = [
  { username: 'ann', id: 'A-1', attributes: { email: ['Ann@example.edu', 'bo'] } },
  { username: 'bo', attributes: { email: 'desk@example.edu', hr: { number: 4711 } } },
  { username: 'cy', attributes: { email: 'DESK@example.edu', phone: '555' }, enabled: false },
  { username: 'di', id: 'di@example.edu', attributes: { email: 'di@example.edu' } }
]

async function nameOf({ lookUpTarget }, typed) {
  const found = await lookUpTarget(typed)
  return found?.username ?? found
}

for (const [kind, source] of Object.entries({
  list: { users },
  file: { file: usersFile(users) },
  layers: { layers: [{ users: users.slice(0, 2) }, { users: users.slice(2) }] }
})) {
  t.test(`aliases in a ${kind}`, async (t) => {
    const directory = await open(t, { ...source, aliases })
    for (const [typed, expected, why] of [
      ['a-1', 'ann', 'an id'],
      ['ann@EXAMPLE.edu', 'ann', 'an item of a list, in any letter case'],
      ['4711', 'bo', 'a number, at any depth'],
      ['bo', 'bo', 'a username wins'],
      ['di@example.edu', 'di', 'one user may hold an alias twice'],
      ['desk@example.edu', 'shared', 'a disabled user shares it too'],
      ['555', undefined, 'a field that is not listed'],
      ['ann@', undefined, 'a part']
    ]) {
      t.equal(await nameOf(directory, typed), expected, why)
    }
    t.match(directory.logged, [{ message: /share an alias/, users: ['bo', 'cy'] }])
    t.equal(await directory.lookUp('A-1'), undefined, 'a caller is never found by an alias')
    t.strictSame(await listAll(directory, { q: 'DESK@', status: 'any' }), ['bo', 'cy'])
    t.strictSame(await listAll(directory, { q: '555', status: 'any' }), [])
  })
}

t.test('without the option, only an actor is found by id', async (t) => {
  const directory = await open(t, { users })
  t.equal(await nameOf(directory, 'A-1'), undefined)
  t.strictSame(await listAll(directory, { q: 'desk@' }), [])
  for (const [id, expected] of [
    ['A-1', ['ann']],
    ['a-1', []],
    ['ann', []],
    ['bo', ['bo']]
  ]) {
    const found = await directory.lookUpById(id)
    t.strictSame(
      found.map((user) => user.username),
      expected,
      id
    )
  }
  t.equal(directory.findsById, true)
})

t.test('an alias that an earlier layer replaces, or a change removes, is gone', async (t) => {
  const file = usersFile([{ username: 'bo', attributes: { email: 'new@example.edu' } }])
  const directory = await open(t, { layers: [{ file }, { users: users.slice(0, 2) }], aliases })
  t.equal(await nameOf(directory, 'desk@example.edu'), undefined)
  t.equal(await nameOf(directory, 'new@example.edu'), 'bo')
  await directory.updateUser('bo', { attributes: { email: 'newer@example.edu' } })
  t.equal(await nameOf(directory, 'new@example.edu'), undefined)
  t.equal(await nameOf(directory, 'newer@example.edu'), 'bo')
})

t.test('a value that a crowd holds names nobody', async (t) => {
  const crowd = Array.from({ length: 150 }, (_, n) => ({ username: `user${n}`, id: 'same' }))
  const directory = await open(t, { users: crowd, aliases })
  t.equal(await nameOf(directory, 'same'), 'shared')
  await unavailable(t, () => directory.lookUpById('same'), /over 20 users have the same id/)
})

t.test('the example in the docs', async (t) => {
  const files = { 'users.yaml': JSON.stringify({ users }) }
  const directory = await open(
    t,
    directoryIn('docs/reference/directories.md', 'aliases', {}, files)
  )
  t.equal(await nameOf(directory, 'ann@example.edu'), 'ann')
})

t.test('findUser is asked for the alias, and its answer is checked', async (t) => {
  const findUser = (name) => (name === 'down' ? Promise.reject(new Error('no')) : users[0])
  const directory = await open(t, { findUser, aliases })
  t.equal(await nameOf(directory, 'ann@example.edu'), 'ann')
  t.equal(await nameOf(directory, 'other@example.edu'), undefined)
  t.equal(directory.findsById, false)
  await unavailable(t, () => directory.lookUpById('down'), /no/)
})
