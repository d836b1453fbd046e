import t from 'tap'
import { readScalar } from '../../dist/src/config/scalars.js'
import { parseTime } from '../../dist/src/config/time.js'
import { Seconds } from '../../dist/src/config/types.js'
import { parseUsers } from '../../dist/src/directory/file/parse.js'

const entriesOf = (text, file = 'users.json') => parseUsers(text, file).entries

t.test('JSON may have comments', async (t) => {
  const text = `// Who's who: "all" of them
{
  /* one: a,
     two */
  "users": [
    // { "username": "gone" },
    { "username": "a//b", "roles": ["X", // ADMIN
      "/*Y*/\\"//"] },// last
  ]
} // end`
  t.strictSame(entriesOf(text), [{ username: 'a//b', roles: ['X', '/*Y*/"//'] }])
  t.throws(() => entriesOf(text.replace('"roles"', '"role"')), /users\.json:7: users\[0\]\.role/)
})

t.test('in YAML, slashes are text', async (t) => {
  t.strictSame(entriesOf('{ users: [{ username: a //b, id: /*c*/ }] }'), [
    { username: 'a //b', id: '/*c*/' }
  ])
})

t.test('a CSV export is named as such', async (t) => {
  for (const text of [
    'username,roles\nmary,A\n',
    'Username;Display name\nmary;Kelly: Mary\n',
    '"username","roles"\n"mary","A,B"\n',
    'username\troles\nmary\tA\n'
  ]) {
    t.throws(() => entriesOf(text, 'users.yaml'), /^users\.yaml:1: looks like a CSV export/)
  }
  t.throws(() => entriesOf('username\nmary\n', 'users.csv'), /looks like a CSV export/)
  t.throws(() => entriesOf('users: [a, b', 'users.yaml'), /^(?!.*CSV)/)
})

t.test('text from a web page is refused with its cause', async (t) => {
  t.throws(() => entriesOf('```yaml\nusers: []\n```\n'), /:1: is in a Markdown code fence/)
  t.throws(() => entriesOf('users:\n  - username:\u00A0a\n    id: b\n'), /:2: has a no-break space/)
})

t.test('numbers and times are read as programs write them', async (t) => {
  t.equal(readScalar('1.5E+1', false, Seconds), 15)
  for (const time of [
    '2027-01-01 00:00:00Z',
    '2027-01-01T05:30:00+0530',
    '2026-12-31 19:00-0500'
  ]) {
    t.equal(parseTime(time, []), Date.UTC(2027, 0, 1), time)
  }
  t.throws(() => parseTime('2027-01-01 00:00:00', []), /with its zone/)
})
