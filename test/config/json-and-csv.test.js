import t from 'tap'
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
