import fs, {
  appendFileSync,
  mkdirSync,
  renameSync,
  rmSync,
  symlinkSync,
  writeFileSync
} from 'node:fs'
import { syncBuiltinESMExports } from 'node:module'
import { join } from 'node:path'
import t from 'tap'
import { open, usersFile } from '../helpers/directories.js'
import { fileWith, folderWith } from '../helpers/files.js'
import { until } from '../helpers/wait.js'

const only = (name) => `users:\n  - username: ${name}\n`

t.test('an edit in place, a rename, and a swapped symlink are all picked up', async (t) => {
  const folder = folderWith({ 'v1/users.yaml': only('a') })
  const at = (name) => join(folder, name)
  symlinkSync('v1', at('..data'))
  symlinkSync('..data/users.yaml', at('users.yaml'))
  const { lookUp } = await open(t, { file: at('users.yaml') })

  writeFileSync(at('users.yaml'), only('b'))
  await until(() => lookUp('b'))
  writeFileSync(at('v1/new'), only('c'))
  renameSync(at('v1/new'), at('v1/users.yaml'))
  await until(() => lookUp('c'))
  mkdirSync(at('v2'))
  writeFileSync(at('v2/users.yaml'), only('d'))
  symlinkSync('v2', at('..data_tmp'))
  renameSync(at('..data_tmp'), at('..data'))
  await until(() => lookUp('d'))
  t.strictSame(['a', 'b', 'c'].filter(lookUp), [])
})

t.test('a broken, empty or missing file keeps the last good one, and says why once', async (t) => {
  const file = fileWith('users.yaml', only('a'))
  const { lookUp, logged, ready } = await open(t, { file })
  for (const [index, spoil] of [
    () => writeFileSync(file, `${only('b')}    enabled: no`),
    () => writeFileSync(file, ''),
    () => rmSync(file)
  ].entries()) {
    spoil()
    await until(() => logged.length > index)
    t.ok(lookUp('a'))
  }
  await t.resolves(ready())
  writeFileSync(file, 'users: []')
  await until(() => !lookUp('a'))
  t.match(logged, [
    { problem: /users.yaml:3: users\[0\].enabled/ },
    { problem: /empty/ },
    { problem: /no such file/ }
  ])
  t.equal(logged.length, 3)
})

t.test('a read that failed for a passing reason is tried again', async (t) => {
  const file = fileWith('users.yaml', only('a'))
  const { lookUp, logged } = await open(t, { file })
  const original = fs.readFileSync
  fs.readFileSync = () => {
    throw new Error('EMFILE')
  }
  syncBuiltinESMExports()
  writeFileSync(file, only('b'))
  await until(() => logged.length > 0)
  fs.readFileSync = original
  syncBuiltinESMExports()
  await t.resolves(until(() => lookUp('b')))
})

t.test('a file that is still being written is not read', async (t) => {
  const file = usersFile([{ username: 'a', enabled: false }])
  const { lookUp } = await open(t, { file })
  // Cut off here, the file is sound and enables the user.
  writeFileSync(file, only('a'))
  const seen = new Set()
  for (let line = 0; line < 100; line++) {
    appendFileSync(file, '    # more to come\n')
    await new Promise((resolve) => setTimeout(resolve, 10))
    seen.add(lookUp('a').enabled)
  }
  appendFileSync(file, '    enabled: false\n  - username: b\n')
  await until(() => lookUp('b'))
  t.strictSame([...seen], [false])
})

t.test('a reload empties the cache of a layered directory', async (t) => {
  const file = usersFile([])
  const { lookUp } = await open(t, {
    layers: [{ file }, { users: [{ username: 'a' }] }],
    cache: { ttl: 300 }
  })
  t.equal((await lookUp('a')).enabled, true)
  writeFileSync(file, `${only('a')}    enabled: false\n`)
  await t.resolves(until(async () => (await lookUp('a')).enabled === false))
})

t.test('a file of 100,000 users loads, and look-ups go on while it reloads', async (t) => {
  const file = usersFile(
    Array.from({ length: 100_000 }, (_, index) => ({ username: `user${index}` }))
  )
  const { lookUp } = await open(t, { file })
  appendFileSync(file, '  - username: newcomer\n')
  let missed = 0
  await until(() => {
    if (lookUp('user99999') === undefined) missed++
    return lookUp('newcomer')
  }, 120_000)
  t.equal(missed, 0)
})
