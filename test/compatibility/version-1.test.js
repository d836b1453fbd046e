// The files in version-1/ are as the first release wrote them. Never edit them.
import { cpSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { buildOrdersApi } from '../../dist/plugins/demo/orders-api.js'
import { writeDemoFiles } from '../../dist/src/commands/demo/files.js'
import { folderWith, repository } from '../helpers/files.js'
import { command, start, switchOnce } from '../helpers/processes.js'

const cwd = folderWith()
// The configuration names keys and certificates, which are made afresh.
await writeDemoFiles(cwd)
cpSync(join(repository, 'test/compatibility/version-1'), cwd, { recursive: true })

t.test('an audit log is read whole', async (t) => {
  const { code, stdout, stderr } = await switchOnce(['audit', '--json', 'audit.log'], { cwd })
  t.strictSame([code, stderr], [0, ''])
  t.match(
    stdout
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line)),
    [
      {
        outcome: 'finished',
        caller: 'root',
        target: 'dtanner',
        reason: 'ticket 4711',
        status: 200
      },
      { outcome: 'refused', caller: 'mary', code: 'SWITCH_ONCE_NOT_PERMITTED', check: 'role' }
    ]
  )
})

t.test('a configuration and a users file are served, and a matrix file passes', async (t) => {
  const api = buildOrdersApi()
  t.teardown(() => api.close())
  const env = {
    DEMO_UPSTREAM: await api.listen({ host: '127.0.0.1', port: 0 }),
    DEMO_COOKIE_SECRET: 'a secret for tests, of 32 characters or more'
  }
  // The file leaves the port to its default, which may be taken here.
  const text = readFileSync(join(cwd, 'gateway.yaml'), 'utf8')
  writeFileSync(join(cwd, 'gateway.yaml'), text.replace('listen:\n', 'listen:\n  port: 0\n'))
  const serve = [command, 'serve', '--config', 'gateway.yaml']
  const [, url] = await start(t, process.execPath, serve, { cwd, env }).said(/listening on (\S+)\n/)
  const flags = ['--url', url, '--ca', 'ca.pem', '--cert', 'root.pem', '--key', 'root.key']

  t.match(await switchOnce(['matrix', 'access.yaml', ...flags], { cwd }), {
    code: 0,
    stdout: /4 users by 7 requests: all as expected/
  })
  const listing = await switchOnce(['users', 'list', '--status', 'any', '--json', ...flags], {
    cwd
  })
  t.match(
    listing.stdout
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line)),
    [
      { username: 'ci' },
      { username: 'dtanner', groups: ['staff'], attributes: { department: 'Physics' } },
      { username: 'former', enabled: false },
      { username: 'mary', enabled: true },
      { username: 'root', roles: ['ESAPIS_IMPERSONATE', 'SWITCH_ONCE_ADMIN', 'REPORTS_READ'] }
    ]
  )
})
