import { readFileSync } from 'node:fs'
import t from 'tap'
import { open } from '../helpers/directories.js'
import { fileWith } from '../helpers/files.js'

const text = `// Staff
{
  "users": [
    {
      "username": "ann", // the first
      "displayName": "https://example.edu/* ann */" /* not a comment inside quotes */
    }, // bo is next
    { "username": "bo", "enabled": true } // last
  ]
}
`

t.test('a JSON file with comments is read, and keeps them through a change', async (t) => {
  const file = fileWith('users.json', text)
  const { findUser, setEnabled } = await open(t, { file })
  t.equal((await findUser('ann')).displayName, 'https://example.edu/* ann */')
  await setEnabled('ann', false)
  await setEnabled('bo', false)
  t.equal(
    readFileSync(file, 'utf8'),
    text.replace('true', 'false').replace('*/"', '*/",\n      "enabled": false')
  )
})

t.test('a mistake in such a file is not blamed on a comment', async (t) => {
  const opening = (text) => open(t, { file: fileWith('users.json', text) })
  await t.rejects(opening(text.replace('"bo",', '"bo"')), /users.json:8: /)
  await t.rejects(opening(text.replace('"bo"', "'bo'")), /users.json:1: .*"double quotes"/)
})

t.test('a CSV export is named as one', async (t) => {
  const file = fileWith('users.csv', 'username,roles\r\nann,A\r\n')
  await t.rejects(open(t, { file }), /users.csv:1: .*CSV/)
})
