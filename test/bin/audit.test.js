import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { gzipSync } from 'node:zlib'
import t from 'tap'
import { buildService } from '../helpers/apps.js'
import { finished, granted, refused, served } from '../helpers/audit-lines.js'
import { fileWith, folderWith } from '../helpers/files.js'
import { as } from '../helpers/people.js'
import { command, execute, switchOnce } from '../helpers/processes.js'
import { transcript } from '../helpers/transcripts.js'

const shell = (script, cwd) =>
  execute('sh', ['-c', `switch_once() { "$NODE" "$COMMAND" "$@"; }; ${script}`], {
    cwd,
    env: { NODE: process.execPath, COMMAND: command }
  })

t.test("the manual's example", async (t) => {
  const [{ args, stdout }] = transcript('docs/reference/commands.md', 'audit')
  const reason = 'ticket 42'
  const cwd = folderWith({
    'audit.log':
      finished(1, { reason }) +
      served(30, { caller: 'ci' }) +
      refused(60, { target: 'gone', code: 'SWITCH_ONCE_TARGET_DISABLED' }),
    'audit.log.1.gz': gzipSync(served(-86_400) + granted(0, { reason }))
  })
  t.same(await shell(`switch_once ${args.join(' ')}`, cwd), {
    code: 0,
    signal: null,
    stdout,
    stderr: ''
  })
})

t.test('it reads what the plugin writes, also after a torn line', async (t) => {
  const { app, options, audit } = await buildService(t, {
    impersonation: { grants: [{ name: 'all' }] }
  })
  await app.inject({ url: '/orders', headers: await as('root', 'dtanner') })
  await app.inject({ url: '/orders', headers: { 'x-switch-user-once': 'mary' } })
  await audit(3)
  const log = readFileSync(options.audit.file, 'utf8')
  const { stdout, stderr } = await switchOnce(['audit', '-', '--json'], {
    input: gzipSync(log.slice(0, 80) + log)
  })
  t.match(
    stdout
      .trim()
      .split('\n')
      .map((row) => JSON.parse(row)),
    [
      {
        time: JSON.parse(log.split('\n')[0]).time,
        outcome: 'finished',
        caller: 'root',
        target: 'dtanner',
        grant: 'all',
        status: 200,
        durationMs: Number
      },
      { outcome: 'refused', caller: null, target: 'mary', code: 'SWITCH_ONCE_UNAUTHENTICATED' }
    ]
  )
  t.equal(stderr, 'switch-once: skipped 1 torn or foreign line, the first at standard input:1\n')
})

t.test('standard input continues the files', async (t) => {
  const { stdout } = await switchOnce(
    ['audit', '-', fileWith('audit.log', granted(0)), '--target', 'dtanner', '--target', 'x'],
    { input: finished(1) }
  )
  t.match(stdout, /^TIME.*\n.*09:30:00.* 200 .*\n$/)
})

t.test('exit codes', async (t) => {
  const file = fileWith('audit.log', served(0))
  t.match(await switchOnce(['audit', file, '--refused']), {
    code: 1,
    stdout: /^$/,
    stderr: 'no request matches'
  })
  t.match(await switchOnce(['audit', fileWith('users.yaml', 'users: []')]), {
    code: 2,
    stderr: 'found no audit record'
  })
  t.match(await switchOnce(['audit', file, join(folderWith(), 'missing.log')]), {
    code: 2,
    stdout: /^$/,
    stderr: 'missing.log: cannot be read: no such file'
  })
  t.match(await switchOnce(['audit', folderWith()]), { code: 2, stderr: 'is a folder' })
})

t.test('| head is quiet, and ends the reading of an endless log', async (t) => {
  const cwd = folderWith({ line: refused(0) })
  const { stdout, stderr } = await shell(
    'yes "$(cat line)" 2>/dev/null | { switch_once audit -; echo "exit $?" >&2; } | head -n 2',
    cwd
  )
  t.match(stdout, /^TIME.*\n.*NOT_PERMITTED.*\n$/)
  t.equal(stderr, 'exit 0\n')
})

t.test(
  'a log whose requests never end, and an endless line, fit in a heap that is smaller than they are',
  async (t) => {
    const path = '/a'.repeat(2000)
    const input =
      Array.from({ length: 25_000 }, (_, index) =>
        granted(index, { requestId: `req-${index}`, path })
      ).join('') +
      'x'.repeat(100 * 2 ** 20) +
      refused(0)
    const { code, stdout } = await execute(
      process.execPath,
      ['--max-old-space-size=64', command, 'audit', '-', '--refused'],
      { input }
    )
    t.equal(code, 0)
    t.match(stdout, /^TIME.*\n.*NOT_PERMITTED.*\n$/)
  }
)
