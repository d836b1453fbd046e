import { dirname, join } from 'node:path'
import { Type } from '@sinclair/typebox'
import t from 'tap'
import { FilePath, Flag, Names, Seconds, Section, Text } from '../../dist/src/config/types.js'
import { readYamlFile } from '../../dist/src/config/yaml-file.js'
import { fileWith, folderWith } from '../helpers/files.js'

const Schema = Type.Partial(
  Section({
    name: Text,
    enabled: Flag,
    age: Seconds,
    roles: Names,
    file: FilePath,
    inner: Section({ name: Text }),
    free: Type.Unknown()
  })
)
const read = (content, environment) =>
  readYamlFile(fileWith('a.yaml', content), Schema, environment).value

t.test('a file as people save it reads as a clean one', async (t) => {
  const text = 'name: Zoë\nroles:\n  - a\n'
  const windows = text.replaceAll('\n', '\r\n')
  for (const content of [
    windows,
    `\ufeff${text}`,
    Buffer.from(`\ufeff${windows}`, 'utf16le'),
    Buffer.from(text, 'utf16le'),
    Buffer.from(`\ufeff${text}`, 'utf16le').swap16(),
    Buffer.from(text, 'utf16le').swap16(),
    '\ufeff{\r\n\t"name": "Zo\\u00eb",\r\n\t"roles": ["a"]\r\n}'
  ]) {
    t.strictSame(read(content), { name: 'Zoë', roles: ['a'] })
  }
})

t.test('the schema, not the spelling, says what a value is', async (t) => {
  t.strictSame(read('name: 007\nroles: [1e3, no, true, 0x1F]\nenabled: False\nage: "5"'), {
    name: '007',
    roles: ['1e3', 'no', 'true', '0x1F'],
    enabled: false,
    age: 5
  })
  t.strictSame(read('free: [007, 7, "7", true, no, ~]').free, ['007', 7, '7', true, 'no', null])
})

t.test('paths are relative to the file, and a variable is only ever text', async (t) => {
  const file = fileWith('a.yaml', 'file: logs/${NAME}.log')
  t.equal(readYamlFile(file, Schema, { NAME: 'x' }).value.file, join(dirname(file), 'logs/x.log'))
  t.strictSame(read('name: ${A}\nage: ${B}\nroles: ["$${A}"]', { A: 'x\nenabled: true', B: '7' }), {
    name: 'x\nenabled: true',
    age: 7,
    roles: ['${A}']
  })
})

t.test('an error names the file, the line and the key', async (t) => {
  const bomb = [
    'free:',
    '  l0: &l0 [x, x]',
    ...Array.from({ length: 25 }, (_, n) => `  l${n + 1}: &l${n + 1} [*l${n}, *l${n}, *l${n}]`)
  ].join('\n')
  for (const [content, message] of [
    [
      'name: a\ninner:\n  nmae: b',
      /a\.yaml:3: inner\.nmae: unknown key\. The nearest valid key is "name"/
    ],
    ['name: a\ninner: {}', /a\.yaml:2: inner\.name: is required/],
    ['name: a\nenabled: no', /a\.yaml:2: enabled: expected true or false/],
    ['name: a\nenabled:', /a\.yaml:2: enabled: expected true or false/],
    ['roles:\n  - a\n  - [b]', /a\.yaml:3: roles\[1\]: expected text/],
    ['name: a\nname: b', /a\.yaml:2: name: is there twice/],
    ['name: a\n---\nname: b', /a\.yaml:2: /],
    ['inner:\n\tname: a', /a\.yaml:2: Tabs/],
    ['age: 1\nname: ${UNSET}', /a\.yaml:2: name: the environment variable UNSET is not set/],
    ['roles: [*admin]', /a\.yaml:1: roles\[0\]: is no alias/],
    ['# nothing\n', /a\.yaml:1: the file is empty/],
    [Buffer.from('age: 1\nname: Zo\xeb', 'latin1'), /a\.yaml:2: is not valid UTF-8/],
    [bomb, /a\.yaml:\d+: free\..*is too large once aliases are followed/],
    ['free: &loop [*loop]', /is too large once aliases are followed/],
    [`free: ${'['.repeat(20_000)}`, /a\.yaml:1: /],
    [`name: ${'x'.repeat(4 * 1024 * 1024)}`, /a\.yaml: is over the limit of 4 MiB/]
  ]) {
    t.throws(() => read(content, {}), { name: 'InputError', message })
  }
  t.throws(
    () => readYamlFile(join(folderWith(), 'b.yaml'), Schema),
    /b\.yaml: cannot be read: no such file/
  )
})
