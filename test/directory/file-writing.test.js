import {
  chmodSync,
  lstatSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  statSync,
  symlinkSync,
  utimesSync,
  writeFileSync
} from 'node:fs'
import { dirname, join } from 'node:path'
import fc from 'fast-check'
import t from 'tap'
import { stringify } from 'yaml'
import { doJob } from '../../dist/src/directory/file/job.js'
import { withDraft } from '../../dist/src/directory/file/lock.js'
import { listAll, open, unavailable, usersFile } from '../helpers/directories.js'
import { projectWith } from '../helpers/docs.js'
import { fileWith, folderWith } from '../helpers/files.js'
import { execute } from '../helpers/processes.js'

async function edited(t, content, change = ({ setEnabled }) => setEnabled('a', false)) {
  const file = fileWith('users.yaml', content)
  await change(await open(t, { layers: [{ file }, { users: [{ username: 'a' }] }] }))
  t.strictSame(readdirSync(dirname(file)), ['users.yaml'])
  return readFileSync(file)
}

const OVERLAY = '{ "username": "a", "overlay": true, "enabled": false }'

t.test('a change touches nothing but its value', async (t) => {
  // [-this-] goes, and {+this+} comes.
  for (const diff of [
    "# top\nusers:\n  # first\n  - username: 'a'   # why\n    roles: [ X ] # note{+\n    enabled: false+}\n\n  # second\n  - username: 007\n# end",
    'users:\n- enabled:  [-"True"-]{+false+}  # ask first\n  username: a\n',
    'users:\n- username: a\n  roles:\n  - X # note{+\n  enabled: false+}\n  # about b\n- username: b\n',
    'users:\n- username: a\n  displayName: |\n    two\n    lines{+\n  enabled: false+}\n',
    'users:\n  - { username: a{+, enabled: false+} } # note\n  - { username: b }\n',
    'users:\n- username: a\n  roles: [\n    X\n  ]{+\n  enabled: false+}\n- username: b\n',
    'users:\n  - &me\n    username: a{+\n    enabled: false+}',
    'users:\n- { username: b, enabled: &on true }\n- { username: a, enabled: [-*on-]{+false+} }\n',
    '{"users":[{"username":"a"{+, "enabled": false+}},{"username":"b"}]}',
    '{\n\t"users": [\n\t\t{\n\t\t\t"username": "a"{+,\n\t\t\t"enabled": false+}\n\t\t}\n\t]\n}\n',
    `users:\n  - username: b # note{+\n  - ${OVERLAY}\n+}`,
    `users: [{+\n    ${OVERLAY}+}] # none yet\n`,
    `{ "users": [{+\n    ${OVERLAY},+}{ "username": "b" }] }`
  ]) {
    const [before, after] = [
      ['$1', ''],
      ['', '$1']
    ].map(([old, added]) => diff.replace(/\[-(.*?)-\]/gs, old).replace(/\{\+(.*?)\+\}/gs, added))
    t.equal(String(await edited(t, before)), after)
  }
})

t.test('the encoding, line ends, mode and symlink stay', async (t) => {
  const utf16 = (text) => Buffer.from(`\uFEFF${text.replaceAll('\n', '\r\n')}`, 'utf16le')
  for (const encode of [
    utf16,
    (text) => utf16(text).swap16(),
    (text) => Buffer.from(`\uFEFF${text}`)
  ]) {
    t.strictSame(
      await edited(t, encode('users: # é\n- username: a\n')),
      encode('users: # é\n- username: a\n  enabled: false\n')
    )
  }
  const real = usersFile([{ username: 'a' }])
  const link = join(folderWith(), 'link.yaml')
  chmodSync(real, 0o640)
  symlinkSync(real, link)
  const { ino } = statSync(real)
  await (await open(t, { file: link })).setEnabled('a', false)
  t.strictSame([lstatSync(link).isSymbolicLink(), statSync(real).mode & 0o777], [true, 0o640])
  t.not(statSync(real).ino, ino, 'the file is replaced, not overwritten')
})

t.test('any change to any generated layout is made', async (t) => {
  const text = fc.string({
    unit: fc.constantFrom(...'a7 #:-,"\'[{é\n'),
    minLength: 1,
    maxLength: 6
  })
  const attributes = fc.dictionary(text, text, { maxKeys: 2, noNullPrototype: true })
  const fields = {
    displayName: text,
    roles: fc.array(text, { maxLength: 2 }),
    attributes,
    enabled: fc.boolean()
  }
  const some = fc.record(fields, { requiredKeys: [], noNullPrototype: true })
  const layout = fc.record({
    indent: fc.constantFrom(2, 4),
    indentSeq: fc.boolean(),
    collectionStyle: fc.constantFrom('any', 'flow')
  })
  const file = fileWith('users.yaml', '')
  fc.assert(
    fc.property(
      fc.array(some, { maxLength: 3 }),
      layout,
      fc.nat(3),
      some,
      (entries, options, index, change) => {
        writeFileSync(
          file,
          stringify(
            { users: entries.map((entry, at) => ({ username: `u${at}`, ...entry })) },
            options
          )
        )
        // Bytes come only where the result has been read back as meant.
        return doJob({ file, edit: { username: `u${index}`, change } }).bytes !== undefined
      }
    ),
    { seed: 20260101, numRuns: 500 }
  )
  t.pass()
})

t.test('a change that cannot be made safely loses nothing', async (t) => {
  const shared =
    'users:\n- { username: a, attributes: &same { x: &one 1 } }\n- { username: b, attributes: *same }\n'
  const refused = ({ updateUser }) =>
    t.rejects(updateUser('a', { attributes: {} }), {
      code: 'SWITCH_ONCE_NOT_SUPPORTED',
      message: /by hand/
    })
  t.equal(String(await edited(t, shared, refused)), shared)

  const file = usersFile([{ username: 'a' }])
  const { setEnabled, records } = await open(t, { file })
  writeFileSync(file, 'users: [')
  await unavailable(t, () => setEnabled('a', false), /users.yaml:1/)
  t.strictSame([readFileSync(file, 'utf8'), records()], ['users: [', []])
})

t.test('a change starts from the file, not from what was last loaded', async (t) => {
  const file = usersFile([{ username: 'a' }, { username: 'b' }, { username: 'c' }])
  const [one, other] = [await open(t, { file }), await open(t, { file })]
  await one.setEnabled('a', false)
  t.equal((await other.setEnabled('a', true)).enabled, true)
  await one.setEnabled('b', false)
  t.equal(
    (await other.setEnabled('b', false)).enabled,
    false,
    'and holds at once where it was made already'
  )
  await one.setEnabled('c', false)
  await t.rejects(other.updateUser('c', { roles: ['X'] }), { code: 'SWITCH_ONCE_USER_DISABLED' })
  t.strictSame(await listAll(await open(t, { file })), ['a'])
  writeFileSync(file, 'users: []')
  await t.rejects(one.setEnabled('a', false), { code: 'SWITCH_ONCE_USER_UNKNOWN' })
})

t.test("an editor's save in the middle of a change is not overwritten", async (t) => {
  const file = usersFile([{ username: 'a' }])
  const { layers } = await open(t, { file })
  await t.rejects(
    layers.stores[0].write('a', { enabled: false }, async () => !writeFileSync(file, 'users: []')),
    /edited during/
  )
  t.equal(readFileSync(file, 'utf8'), 'users: []')
})

t.test('processes that write at once lose nothing', async (t) => {
  const file = usersFile(Array.from({ length: 45 }, (_, index) => ({ username: `u${index}` })))
  const cwd = projectWith({
    'worker.js': `
      import Fastify from 'fastify'
      import switchOnce from 'fastify-switch-once'
      const app = await Fastify().register(switchOnce, { authenticate: { custom() {} }, directory: { file: process.argv[2] } })
      await Promise.all(Array.from({ length: 15 }, (_, index) => app.switchOnce.directory.setEnabled('u' + (3 * index + Number(process.argv[3])), false)))`
  })
  const results = await Promise.all(
    ['0', '1', '2'].map((share) => execute(process.execPath, ['worker.js', file, share], { cwd }))
  )
  t.strictSame(
    results.map(({ code, stderr }) => [code, stderr]),
    [
      [0, ''],
      [0, ''],
      [0, '']
    ]
  )
  t.strictSame(await listAll(await open(t, { file })), [])
  t.strictSame(readdirSync(dirname(file)), ['users.yaml'])
})

t.test(
  "a dead holder's lock is broken, and a holder whose lock was broken cannot publish",
  async (t) => {
    const file = usersFile([{ username: 'a' }])
    mkdirSync(`${file}.lock`)
    writeFileSync(`${file}.lock/dead`, '')
    utimesSync(`${file}.lock/dead`, 1, 1)
    const { setEnabled } = await open(t, { file })
    await t.resolves(setEnabled('a', false))

    await withDraft(file, async (draft) => {
      // As if paused: no more heartbeats.
      draft.handle.utimes = async () => {}
      utimesSync(join(`${file}.lock`, readdirSync(`${file}.lock`)[0]), 1, 1)
      await setEnabled('a', true)
      await t.rejects(draft.publish(), { code: 'ENOENT' })
    })
    t.match(readFileSync(file, 'utf8'), '"enabled": true')
  }
)

t.test('a file that the service may not write is NOT_SUPPORTED', async (t) => {
  const file = usersFile([{ username: 'a' }])
  chmodSync(dirname(file), 0o777)
  chmodSync(file, 0o444)
  // In a process of its own, which stops being root: root may write anything.
  const cwd = projectWith({
    'nobody.js': `
      import Fastify from 'fastify'
      import switchOnce from 'fastify-switch-once'
      const app = await Fastify().register(switchOnce, { authenticate: { custom() {} }, directory: { file: process.argv[2] } })
      if (process.getuid() === 0) process.setuid(65534)
      await app.switchOnce.directory.setEnabled('a', false).catch((error) => console.log(error.code))`
  })
  t.equal(
    (await execute(process.execPath, ['nobody.js', file], { cwd })).stdout,
    'SWITCH_ONCE_NOT_SUPPORTED\n',
    'with no audit record'
  )
})
