import t from 'tap'
import { buildService } from '../helpers/apps.js'
import { open } from '../helpers/directories.js'
import { fileWith } from '../helpers/files.js'

const ann = {
  id: 'ann',
  username: 'ann',
  displayName: 'ann',
  roles: [],
  groups: [],
  attributes: {},
  enabled: true
}
const fileOf = (line) => fileWith('users.yaml', `users:\n  - username: ann\n    ${line}\n`)

t.test('a field that is left empty counts as left out', async (t) => {
  for (const line of ['id:', 'displayName:', 'displayName: ~', "displayName: ''", 'roles: null']) {
    const directory = await open(t, { file: fileOf(`${line}\n    groups:\n    attributes:`) })
    t.strictSame(await directory.findUser('ann'), ann, line)
    t.strictSame(await directory.setEnabled('ann', false), { ...ann, enabled: false })
  }
  const { app } = await buildService(t, {
    directory: { users: [{ username: 'ann', displayName: null }] }
  })
  t.strictSame(await app.switchOnce.directory.findUser('ann'), ann, 'in code too')
})

t.test('an empty field can be filled in', async (t) => {
  for (const line of ['displayName:', 'displayName:   # to come', 'displayName: null']) {
    const directory = await open(t, { file: fileOf(`${line}\n    roles: [A]`) })
    t.has(await directory.updateUser('ann', { displayName: 'Ann' }), { displayName: 'Ann' }, line)
  }
})

t.test('a flag that is left empty could mean either, and is refused', async (t) => {
  for (const key of ['enabled', 'overlay']) {
    await t.rejects(open(t, { file: fileOf(`${key}:`) }), new RegExp(`:3: users.0..${key}`))
  }
})
