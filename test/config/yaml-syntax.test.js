import { Type } from '@sinclair/typebox'
import t from 'tap'
import { readYamlFile } from '../../dist/src/config/yaml-file.js'
import { parseUsers } from '../../dist/src/directory/file/parse.js'
import { fileWith } from '../helpers/files.js'

// Configuration and matrix files are read alike. Both readers get the same text, which is a users
// file whose one user has the attribute `a`.
const READERS = {
  configuration: (text) => readYamlFile(fileWith('a.yaml', text), Type.Unknown(), {}).value.users,
  users: (text) => parseUsers(text, 'a.yaml').entries
}
const usersWith = (value) =>
  `users:\n- username: u\n  attributes:\n    a: ${value.replaceAll('\n', '\n    ')}\n`
// Only the lenient parser takes this closing bracket.
const LENIENT = '  roles: [\n  ]\n'
// Too much for the lenient parser.
const PADDING = `# ${'-'.repeat(4 * 1024 * 1024)}\n`

function assertReads(t, text, expected) {
  for (const [name, read] of Object.entries(READERS)) {
    t.strictSame(read(text)[0].attributes.a, expected, `${name}: ${JSON.stringify(text)}`)
  }
}

// Each value is what the first release gave, in every kind of file in which it took the text.
const UNCHANGED = [
  ['!!str 007', '007'],
  ['!!map { b: 1 }', { b: 1 }],
  ['!!seq\n- 1', [1]],
  ['! true', true],
  ['! [1]', [1]],
  ['!<tag:yaml.org,2002:str> x', 'x'],
  ['!<tag:yaml.org,2002:seq> [1]', [1]],
  ['!!binary aGk=', 'hi'],
  ['!!set { b, c }', { b: null, c: null }],
  ['{ !!str 1: 2 }', { 1: 2 }],
  ['[&x 1, *x, &x [2], *x]', [1, 1, [2], [2]]],
  ['{ &k b: *k }', { b: 'b' }],
  ['[&x { b: 1 }, { <<: *x }]', [{ b: 1 }, { '<<': { b: 1 } }]],
  [`[&x 1${', *x'.repeat(1000)}]`, Array(1001).fill(1)],
  [`${'['.repeat(26)}${']'.repeat(26)}`, JSON.parse(`${'['.repeat(26)}${']'.repeat(26)}`)],
  ['{ __proto__: { b: 1 } }', JSON.parse('{ "__proto__": { "b": 1 } }')],
  ['|\n  b\n\n  c', 'b\n\nc\n'],
  ['>-\n  b\n  c\n\n   d', 'b c\n\n d'],
  ['|+\n  b\n', 'b\n\n'],
  ['|2\n    b', '  b\n'],
  ['|-\n  true', 'true'],
  ['b\n  c # note', 'b c'],
  ['"b\\\n  c\\u00e9\\/"', 'bcé/'],
  ["'it''s'", "it's"],
  ['', null],
  ['[~, null, "", "null"]', [null, null, '', 'null']],
  ['{ b, c: }', { b: null, c: null }],
  ['\n  ? b\n  : 1\n  ? c', { b: 1, c: null }],
  ['[b: 1, c,]', [{ b: 1 }, 'c']],
  ['[\n  b,\n  c\n]', ['b', 'c']],
  ['{\n  "b": [\n  1\n  ] # note\n}', { b: [1] }],
  ['[b,\n# note\n c]', ['b', 'c']],
  ['b\x1bc', 'b\x1bc'],
  ['$HOME', '$HOME']
]

// The first release ignored `!!str` in configuration, and garbled the other two.
const CORRECTED = [
  ['!!str true', 'true'],
  ['!!str 7', '7'],
  ['!!str null', 'null'],
  ['!!str', ''],
  ['!<tag:yaml.org,2002:str> true', 'true'],
  ['!!timestamp 2026-01-01', '2026-01-01'],
  ['!!omap [b: 1]', [{ b: 1 }]]
]

t.test('a value reads the same in every kind of file, and with either parser', async (t) => {
  for (const [value, expected] of [...UNCHANGED, ...CORRECTED]) {
    assertReads(t, usersWith(value), expected)
    assertReads(t, usersWith(value) + LENIENT, expected)
  }
  assertReads(t, usersWith('!!str [1]'), [1])
  assertReads(t, usersWith('{ !mine b: 1 }'), { b: 1 })
})

t.test('directives, document markers, and tabs in JSON', async (t) => {
  const json = JSON.stringify({ users: [{ username: 'u', attributes: { a: 'no' } }] }, null, '\t')
  for (const text of [
    `%YAML 1.1\n---\n${usersWith('no')}`,
    `%YAML 1.2\n---\n${usersWith('no')}...\n# end`,
    `%TAG !y! tag:yaml.org,2002:\n---\n${usersWith('!y!str no')}`,
    json,
    `--- ${json}`
  ]) {
    assertReads(t, text, 'no')
  }
})

t.test('variables are filled in within configuration, but not in a users file', async (t) => {
  t.equal(READERS.configuration(usersWith('$${A}'))[0].attributes.a, '${A}')
  t.equal(READERS.users(usersWith('$${A} ${A}'))[0].attributes.a, '$${A} ${A}')
})

t.test('a mistake is refused by line, and its value is not quoted', async (t) => {
  for (const [value, problem] of [
    ['{ b: 1, b: hush }', /:4: users\[0\].attributes.a.b: is there twice/],
    ['*hush', /:4: users\[0\].attributes.a: is no alias/],
    ['!hush', /:4: .*has a tag/],
    ['!hush!hush', /:4: has a tag/],
    ['!!int 1', /:4: .*has a tag/],
    ['!!map hush', /:4: .*has a tag/],
    ['|hush', /:4: Block scalar header/],
    ['"\\Uhush"', /:4: has an invalid escape/],
    ['"a"hush', /:4: /],
    [']hush', /:4: /],
    ['&x [*x]', /:4: .*too large once aliases are followed/],
    ['[\n  b\n]\nc: @hush', /:7: Plain value cannot start/]
  ]) {
    const message = new RegExp(`^(?!.*hush).*a\\.yaml${problem.source}`, 's')
    for (const read of Object.values(READERS)) {
      t.throws(() => read(usersWith(value)), { name: 'InputError', message }, value)
      t.throws(() => read(usersWith(value) + LENIENT), { name: 'InputError', message }, value)
    }
  }
})

t.test('a users file of over 4 MiB gets no second try', async (t) => {
  t.equal(READERS.users(usersWith('!!str true') + PADDING)[0].attributes.a, 'true')
  for (const [text, message] of [
    [usersWith('1') + LENIENT, /^a.yaml:6: deficient indentation$/],
    [usersWith('!hush!hush'), /^a.yaml:4: undeclared tag handle$/],
    [usersWith('!hush^'), /^a.yaml:4: tag name cannot contain such characters$/],
    [usersWith('!!binary aGk='), /^a.yaml:4: users\[0\].attributes.a: has a tag/],
    ['users: []\n---\n', /more than one document/]
  ]) {
    t.throws(() => READERS.users(text + PADDING), { name: 'InputError', message })
  }
})
