import {
  appendFileSync,
  chmodSync,
  lstatSync,
  readdirSync,
  readFileSync,
  statSync,
  symlinkSync
} from 'node:fs'
import { dirname, join } from 'node:path'
import fc from 'fast-check'
import t from 'tap'
import { parse, stringify } from 'yaml'
import { withAllowLists } from '../../dist/src/matrix/file/edit-lists.js'
import { fileWith } from '../helpers/files.js'
import { check, standIn } from '../helpers/matrix.js'

/** A path lists whom it allows, as in /a/b. `!c` there makes it fail for c. */
const { url } = await standIn(t, ({ url, user = 'anonymous' }) => {
  const names = url.split('/')
  if (names.includes(`!${user}`)) return { status: 500 }
  return { status: names.includes(user) ? 200 : 403 }
})

async function record(content) {
  const file = fileWith('access.yaml', content)
  return {
    ...(await check(url, { file }, { record: true, environment: { KEY: 's3cret' } })),
    bytes: readFileSync(file),
    text: readFileSync(file, 'utf8')
  }
}

const sample = (first, second) => `# Who may do what
users:   [ a, b, c, (anonymous) ]   # odd spacing

headers: {x-key: "\${KEY}"}
requests:
    # four spaces
    -   request: 'GET /a/c'
        allow: ${first} # why

    -   allow: ${second}
        request: GET /b/anonymous
`

t.test('only the lists change', async (t) => {
  const { text, report, notes } = await record(sample("[ b, 'c' ]", 'TODO'))
  t.equal(text, sample("[ 'c', a ]", '[b, (anonymous)]'))
  t.ok(report.ok)
  t.same(notes, ['recorded: GET /a/c: +a -b', 'recorded: GET /b/anonymous: +b +(anonymous)'])
  t.same((await record(text)).notes, [], 'a second run changes nothing')
})

t.test('the encoding and the line ends stay', async (t) => {
  const crlf = (text) => `\uFEFF${text.replaceAll('\n', '\r\n')}`
  for (const encode of [
    (text) => Buffer.from(crlf(text)),
    (text) => Buffer.from(crlf(text), 'utf16le'),
    (text) => Buffer.from(text, 'utf16le').swap16(),
    (text) => Buffer.from(text.replaceAll('\n', '\r'))
  ]) {
    const { bytes } = await record(encode(sample('[]', '\n        - b')))
    t.ok(bytes.equals(encode(sample('[a, c]', '\n        - b\n        - (anonymous)'))))
  }
})

t.test('a request with an inconclusive cell stays as it was', async (t) => {
  const file = (last) =>
    `users: [a, b]\nrequests:\n- { request: GET /a/!b, allow: TODO }\n- { request: GET /a/!b, allow: [b] }\n- { request: GET /a, allow: ${last} }\n`
  const { text, report, notes } = await record(file('[]'))
  t.equal(text, file('[a]'))
  t.notOk(report.ok)
  t.match(notes, [/^not recorded/, /^not recorded/, /^recorded/])
})

t.test('owners are recorded as (owner), where one list can say it', async (t) => {
  const file = (path, allow) =>
    `users: [a, b, c]\nvariables: { a: { friend: b }, b: { friend: c } }\nrequests:\n- request: GET ${path}\n  owners: [a, b]\n  allow: ${allow}\n`
  t.equal((await record(file('/{owner}/c', 'TODO'))).text, file('/{owner}/c', '[(owner), c]'))
  t.equal((await record(file('/a/b', '[a, b]'))).text, file('/a/b', '[a, b]'))
  t.equal((await record(file('/c', '[(owner)]'))).text, file('/c', '[c]'))
  t.match(await record(file('/{owner.friend}', 'TODO')), {
    text: file('/{owner.friend}', 'TODO'),
    notes: [/no one list fits/],
    report: { ok: false }
  })
})

t.test('every style of list keeps its style and its comments', async (t) => {
  const file = (allow) => `requests:\n  - allow:${allow}\n    request: GET /\n`
  for (const [before, names, after] of [
    [
      '\n      - a # stays\n      # about b\n      - b\n      - c',
      ['a', 'c', 'd'],
      '\n      - a # stays\n      # about b\n      - c\n      - d'
    ],
    ['\n      - a # gone\n      - b', ['c'], '\n      # gone\n      - c'],
    [' # none\n    - a\n    - b', [], ' [] # none'],
    [' [\n      a,\n      b\n    ]', ['b', 'c'], ' [\n      b,\n      c\n    ]'],
    [
      ' [\n      a, # one\n      b, # two\n    ]',
      ['b', 'c'],
      ' [c,\n      # one\n      b, # two\n    ]'
    ],
    [
      ' []',
      ['007', 'null', 'a, b', '*x', 'zoë@example.edu'],
      ' [007, "null", "a, b", "*x", zoë@example.edu]'
    ]
  ]) {
    t.equal(withAllowLists(file(before), new Map([[0, names]])), file(after))
  }
})

t.test("JSON's comments stay, or nothing is written", async (t) => {
  const file = (allow) =>
    `// Who may do what\n{ "users": ["a", "b"], /* two */\n"requests": [{ "request": "GET /a", "allow": ${allow} }] }`
  t.equal((await record(file('["b"]'))).text, file('["a"]'))
  for (const [before, after] of [
    ['[/* nobody */]', '["a"/* nobody */]'],
    ['["b" /* why */]', '["a",/* why */]'],
    ['[\n"b", // left\n"a" // stays\n]', '[\n// left\n"a" // stays\n]']
  ]) {
    t.equal((await record(file(before))).text, file(after))
  }
  await t.rejects(record(file('["b" /* why */, "a"]')), /nothing was recorded/)
})

t.test('aliases keep their meaning, or nothing is written', async (t) => {
  const file = (first, second, more = '') =>
    `users: [a, b]\nrequests:\n- { request: GET /a/b, allow: &staff ${first} }\n- { request: GET /a, allow: ${second}${more} }\n`
  t.equal((await record(file('[a]', '*staff'))).text, file('[a, b]', '[a]'))
  await t.rejects(record(file('[a]', '[a]', ', owners: *staff')), /nothing was recorded/)
})

t.test('any list can be set in any layout, and JSON stays JSON', async (t) => {
  const names = fc.uniqueArray(
    fc.constantFrom('a', 'b', '007', 'x y', '#', '- z', 'true', 'é', "'")
  )
  const layouts = [
    (data) => stringify(data),
    (data) => stringify(data, { indentSeq: false }).trimEnd(),
    (data) => stringify(data, { collectionStyle: 'flow', lineWidth: 20 }),
    (data) => JSON.stringify(data),
    (data) => JSON.stringify(data, null, '\t').replaceAll('\n', '\r\n')
  ]
  fc.assert(
    fc.property(
      fc.array(fc.tuple(names, names), { minLength: 1, maxLength: 3 }),
      fc.nat(4),
      (pairs, layout) => {
        // As when recording: the names that stay keep their order, and new ones follow.
        const wanted = pairs.map(([old, now]) => [
          ...old.filter((name) => now.includes(name)),
          ...now.filter((name) => !old.includes(name))
        ])
        const text = withAllowLists(
          layouts[layout]({ requests: pairs.map(([allow]) => ({ request: 'GET /', allow })) }),
          new Map(wanted.entries())
        )
        const { requests } = layout >= 3 ? JSON.parse(text) : parse(text, { schema: 'failsafe' })
        return JSON.stringify(requests.map(({ allow }) => allow)) === JSON.stringify(wanted)
      }
    ),
    { seed: 6, numRuns: 300 }
  )
  t.pass('held for every case')
})

t.test('the file is replaced whole, behind its link, with its mode', async (t) => {
  const file = fileWith('real.yaml', 'users: [a]\nrequests: [{ request: GET /a, allow: [] }]')
  const link = join(dirname(file), 'access.yaml')
  symlinkSync(file, link)
  chmodSync(file, 0o640)
  const before = statSync(file)
  await check(url, { file: link }, { record: true })
  t.match(readFileSync(file, 'utf8'), 'allow: [a]')
  t.same(
    [lstatSync(link).isSymbolicLink(), statSync(file).mode, readdirSync(dirname(file)).length],
    [true, before.mode, 2]
  )
  t.not(statSync(file).ino, before.ino)
})

t.test('an edit made during the run is not lost', async (t) => {
  const file = fileWith('access.yaml', 'users: [a]\nrequests: [{ request: GET /, allow: [] }]\n')
  const editor = await standIn(t, () => appendFileSync(file, '# new\n'))
  await t.rejects(check(editor.url, { file }, { record: true }), /changed during the run/)
  t.match(readFileSync(file, 'utf8'), /allow: \[\].*\n# new/)
  await t.rejects(check(url, { file }, { record: true, as: 'a' }), /cannot go with --as/)
})
