import t from 'tap'
import { usersFile } from '../helpers/directories.js'
import { fileWith } from '../helpers/files.js'
import { conforms, people } from './conformance.js'

const fold = (name) => name.toLowerCase().normalize('NFC')
// As loose as a database's collation can be.
const findUser = async (name) => people.find(({ username }) => fold(username) === fold(name.trim()))

t.test('an inline list', (t) => conforms(t, { users: people }))
t.test('a function', (t) => conforms(t, { findUser }, { lists: false, aliases: false }))
t.test('a YAML file', (t) => conforms(t, { file: usersFile(people) }, { writes: true }))
t.test('a JSON file', (t) =>
  conforms(
    t,
    { file: fileWith('users.json', JSON.stringify({ users: people }, null, '\t')) },
    { writes: true }
  )
)
t.test('a read-only file', (t) => conforms(t, { file: usersFile(people), readOnly: true }))
t.test('a file over a list', (t) =>
  conforms(
    t,
    { layers: [{ file: usersFile(people.slice(100, 150)) }, { users: people }] },
    { writes: true }
  )
)
