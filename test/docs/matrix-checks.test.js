import { spawn } from 'node:child_process'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { example } from '../helpers/docs.js'
import { folderWith, repository } from '../helpers/files.js'
import { switchOnce } from '../helpers/processes.js'

const shown = (name) => example('docs/reference/matrix-checks.md', name)
const wordsOf = (name) => shown(name).trim().split(' ')

t.test("the page's YAML is that of the shop's policy", async (t) => {
  const policy = readFileSync(join(repository, 'examples/access-bugs/access.yaml'), 'utf8')
  for (const name of ['private', 'deniedWhen', 'graphql', 'setup', 'logins']) {
    t.ok(policy.includes(shown(name)), name)
  }
})

t.test('the commands find the planted mistake', async (t) => {
  const shop = spawn(process.execPath, wordsOf('shop').slice(1), {
    cwd: repository,
    env: { ...process.env, TMPDIR: folderWith() },
    stdio: ['ignore', 'pipe', 'inherit']
  })
  t.teardown(() => shop.kill())
  const { value: printed } = await shop.stdout[Symbol.asyncIterator]().next()
  const exports = [...String(printed).matchAll(/^export (\w+)=(.*)$/gm)]
  const env = Object.fromEntries(exports.map(([, name, value]) => [name, value]))
  const run = (...flags) =>
    switchOnce([...wordsOf('run').slice(2), ...flags], { cwd: repository, env })

  const { code, stdout } = await run()
  t.equal(code, 1)
  t.match(stdout, `Unexpected access\n${shown('failure')}`)
  t.has(await run('--only', '/report', '--only', 'settings', '--rate', '500'), {
    code: 0,
    stdout: '6 users by 2 requests: all as expected.\n'
  })
})
