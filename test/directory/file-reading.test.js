import t from 'tap'
import { listAll, open } from '../helpers/directories.js'
import { example } from '../helpers/docs.js'
import { fileWith } from '../helpers/files.js'

const read = (t, content) => open(t, { file: fileWith('users.yaml', content) })
// Enough to be parsed on a thread.
const PADDING = `# ${'-'.repeat(40_000)}\n`

t.test('the example reads the same however it was saved', async (t) => {
  const text = example('docs/reference/directories.md', 'users').replace('Tanner', 'Tannér')
  const utf16 = (text) => Buffer.from(text, 'utf16le')
  for (const content of [
    text,
    `\uFEFF${text}`,
    text.replaceAll('\n', '\r\n'),
    utf16(`\uFEFF${text}`),
    utf16(text).swap16(),
    `---\n${text}...\n`,
    text + PADDING
  ]) {
    t.match((await (await read(t, content)).listUsers({ status: 'any' })).users, [
      { username: /^007$/, enabled: false },
      {
        displayName: 'David Tannér',
        roles: ['ORDERS_READ'],
        attributes: { department: 'Physics' },
        enabled: true
      }
    ])
  }
})

t.test('scalars are read as the schema says', async (t) => {
  const names = ['007', '0x1f', '1e3', '2026-01-01', 'no', 'true']
  t.strictSame(
    await listAll(
      await read(t, `users:\n${names.map((name) => `- username: ${name}\n`).join('')}`)
    ),
    names
  )
  for (const flag of ['false', 'False', 'FALSE', '"false"', "'False'", '!!str false']) {
    t.equal(
      (await read(t, `users: [{ username: a, enabled: ${flag} }]`)).lookUp('a').enabled,
      false,
      flag
    )
  }
  const { lookUp } = await read(
    t,
    'users: [{ username: a, id: 010, roles: [1], attributes: { n: 2, zip: 02134, big: 9007199254740993, s: "2", __proto__: { x: 1 } } }]'
  )
  t.has(lookUp('a'), {
    id: '010',
    roles: ['1'],
    attributes: { n: 2, zip: '02134', big: '9007199254740993', s: '2' }
  })
  t.equal(lookUp('a').attributes.x, undefined)
})

t.test('a mistake is refused by file, line and key', async (t) => {
  const second = (lines) => `# people\nusers:\n  - username: ann\n  - username: bo\n    ${lines}\n`
  for (const [content, message] of [
    ...['no', 'off', '0', 'yes', '', '~', '[false]'].map((flag) => [
      second(`enabled: ${flag}`),
      ':5: users[1].enabled: expected true or false'
    ]),
    [
      second('enabld: false'),
      ':5: users[1].enabld: unknown key. The nearest valid key is "enabled"'
    ],
    [second('enabled: false\n    enabled: true'), ':6: users[1].enabled: is there twice'],
    [second('<<: { enabled: false }'), ':5: users[1].<<: unknown key'],
    [second('enabled: !!bool true'), ':5: users[1].enabled: has a tag'],
    [second('roles: A'), ':5: users[1].roles: expected a list'],
    [second('roles:\n      - A\n      - [B]'), ':7: users[1].roles[1]: expected text'],
    [second('roles: [*admin]'), ':5: users[1].roles[0]: is no alias'],
    [second('attributes: { [a]: b }'), ':5: users[1].attributes: has a key that is not text'],
    [second('\troles: "A'), /users.yaml:[56]: /],
    [
      `${second('')}  - username: ANN`,
      ':6: users[2].username: is the name of users[0], "ann", too'
    ],
    [
      'users: [{ username: zoë }, { username: zoe\u0308 }]',
      ':1: users[1].username: is the name of'
    ],
    ['users:\n- username: "a\\nb"', ':2: users[0].username: holds a control character'],
    ['users:\n- username: "\\ud800"', ':2: users[0].username: holds a control character or half'],
    ['users:\n- username: a\n- roles: [A]', ':3: users[1].username: is required'],
    ['users:\n- username: null', ':2: users[0].username: expected text'],
    ['users:\n- ann', ':2: users[0]: expected'],
    ['users:\n', ':1: users: expected a list of users; [] for none'],
    ['user: []', ':1: user: unknown key'],
    ['- username: a', ':1: expected'],
    ['', ':1: the file is empty'],
    ['# nothing\n', ':1: the file is empty'],
    ['users: []\n---\nusers: []', 'more than one document'],
    [Buffer.from('users:\n- username: zo\xeb', 'latin1'), ':2: is not valid UTF-8'],
    [
      PADDING + second('enabled: no'),
      /^\S+users.yaml:6: users\[1\].enabled: expected true or false$/
    ],
    [Buffer.alloc(32 * 1024 * 1024 + 1, '#'), 'is over the limit of 32 MiB']
  ]) {
    await t.rejects(read(t, content), { name: 'InputError', message }, String(message))
  }
  await t.rejects(open(t, { file: '/no/such/users.yaml' }), {
    name: 'InputError',
    message: /no such file/
  })
})

t.test('aliases work, and cannot blow a file up', async (t) => {
  const sharing = Array.from(
    { length: 5000 },
    (_, index) => `- { username: u${index}, roles: *usual }\n`
  ).join('')
  t.strictSame(
    (await read(t, `users:\n- { username: a, roles: &usual [A, 007] }\n${sharing}`)).lookUp('u4999')
      .roles,
    ['A', '007']
  )

  const levels = Array.from(
    { length: 12 },
    (_, level) => `l${level + 1}: &l${level + 1} [${Array(9).fill(`*l${level}`)}]`
  )
  for (const [kind, attributes] of Object.entries({
    'many values': ['l0: &l0 lol', ...levels],
    'empty lists': ['l0: &l0 []', ...levels],
    'long text': [`l0: &l0 ${'x'.repeat(20_000)}`, ...levels.slice(0, 3)],
    'a long key': [`l0: &l0 { ${'x'.repeat(1000)}: 1 }`, ...levels.slice(0, 4)],
    'a cycle': ['l0: &l0 [*l0]']
  })) {
    const content = `users:\n- username: a\n  attributes:\n${attributes.map((line) => `    ${line}\n`).join('')}`
    await t.rejects(
      read(t, content),
      { message: /users.yaml:\d+: users\[0\].attributes.l\d+: is too large once aliases/ },
      kind
    )
  }
  await t.rejects(read(t, `users: ${'['.repeat(10_000)}`), {
    name: 'InputError',
    message: /users.yaml:1: .*depth/i
  })
})
