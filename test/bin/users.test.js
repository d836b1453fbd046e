import t from 'tap'
import { buildService } from '../helpers/apps.js'
import { usersFile } from '../helpers/directories.js'
import { example } from '../helpers/docs.js'
import { serve } from '../helpers/http.js'
import { issuer, users } from '../helpers/people.js'
import { command, execute, switchOnce } from '../helpers/processes.js'

const crowd = Array.from({ length: 1200 }, (_, index) => ({ username: `user${index}` }))
const odd = { username: 'a/b é', displayName: '\u001b[2J\u009b' }
const { listen, audit } = await buildService(t, {
  directory: { file: usersFile([...users, ...crowd, odd]) }
})
const url = await listen()
const envOf = async (caller) => ({
  SWITCH_ONCE_URL: url,
  SWITCH_ONCE_TOKEN: await issuer.token(caller)
})
const run = async (caller, ...words) =>
  switchOnce(['users', ...words], { env: await envOf(caller) })

t.test('the example in the docs', async (t) => {
  const script = example('docs/reference/disabling-users.md', 'commands').replaceAll(
    'switch-once',
    '"$0" "$1"'
  )
  t.has(
    await execute('sh', ['-ec', script, process.execPath, command], { env: await envOf('root') }),
    {
      code: 0,
      stdout: `mary is disabled.
USERNAME  NAME        STATUS    SWITCH  ROLES
gone      gone        disabled  no      ESAPIS_IMPERSONATE, ORDERS_READ
mary      Mary Kelly  disabled  no
mary is enabled.
`
    }
  )
  t.match(await audit(2), [
    { event: 'user.disabled', caller: 'root', reason: 'left the company' },
    { event: 'user.enabled' }
  ])
})

t.test('list follows pages, and says when it stops short', async (t) => {
  const all = await run('ci', 'list', '--json', '--search', 'user', '--limit', '5000')
  t.strictSame(
    [
      new Set(
        all.stdout
          .trim()
          .split('\n')
          .map((line) => JSON.parse(line).username)
      ).size,
      all.stderr
    ],
    [1200, '']
  )
  const one = await run('root', 'list', '--limit', '1')
  t.match(one, {
    code: 0,
    stdout: /^USERNAME.*\na\/b é +\\u001b\[2J\\u009b .*\n$/,
    stderr: /may be more/
  })
})

t.test('a refusal exits 1, and anything else 2', async (t) => {
  t.match(await run('root', 'disable', odd.username), { code: 0 })
  t.match(await run('ci', 'disable', 'mary'), { code: 1, stderr: /Only administrators/ })
  t.match(await run('root', 'disable', 'nobody'), { code: 2, stderr: /USER_UNKNOWN/ })
  const other = await serve(t, (_request, response) => response.end('{}'))
  t.match(await run('root', 'disable', 'mary', '--url', other), { code: 2, stderr: /Check --url/ })
})
