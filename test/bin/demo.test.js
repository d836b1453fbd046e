import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { folderWith } from '../helpers/files.js'
import { send } from '../helpers/http.js'
import { command, execute, start, switchOnce, systemProgram } from '../helpers/processes.js'
import { until } from '../helpers/wait.js'

const cwd = join(folderWith({ "Jo's $HOME/.keep": '' }), "Jo's $HOME")
const demo = start(t, process.execPath, [command, 'demo', '--port', '0'], { cwd })
await demo.said(/Ctrl-C/)
const printed = demo.output.stdout

t.test(
  'the printed commands work when pasted, from any folder',
  { skip: systemProgram('curl').skip },
  async (t) => {
    const commands = printed.split('\n\n').filter((block) => block.startsWith('#'))
    const paste = async (text) =>
      (await execute('sh', ['-c', text], { cwd: '/', env: { no_proxy: '*' } })).stdout
    const [self, switched, certificate, refused] = await Promise.all(
      commands.slice(0, 4).map(paste)
    )
    t.match(self, /^HTTP\/1.1 403[^]*SWITCH_ONCE_ACCESS_DENIED/)
    t.match(refused, /^HTTP\/1.1 403[^]*SWITCH_ONCE_NOT_PERMITTED/)
    for (const answer of [switched, certificate]) {
      t.match(answer, /^HTTP\/1.1 200[^]*x-switched-user: dtanner/i)
      t.same(
        JSON.parse(answer.split('\r\n\r\n')[1]).map(({ owner }) => owner),
        ['dtanner', 'dtanner']
      )
    }
    t.ok(
      await until(async () =>
        /"caller":"root","target":"dtanner".*"certificate"/.test(await paste(commands[4]))
      )
    )
    t.match(await paste(commands[5]), /4 users by 7 requests: all as expected/)
  }
)

t.test('the printed link signs a browser in', async (t) => {
  const link = new URL(/http:\S+\/login\S+/.exec(printed)[0])
  const login = await send(link.origin, link.pathname + link.search)
  const page = await send(link.origin, '/', {
    headers: { cookie: login.headers['set-cookie'][0].split(';')[0] }
  })
  t.match(page.text, /banner\.js[^]*Orders of root/)
})

t.test(
  'git ignores the generated folder, wherever it is',
  { skip: systemProgram('git').skip },
  async (t) => {
    await execute('git', ['init', '-q'], { cwd })
    t.equal(
      (await execute('git', ['status', '--porcelain', '-uall'], { cwd })).stdout,
      '?? .keep\n'
    )
  }
)

t.test('a port that is in use is refused, and the running demo keeps its keys', async (t) => {
  const before = readFileSync(join(cwd, '.demo/ca.pem'), 'utf8')
  const second = await switchOnce(
    ['demo', '--port', /https:\/\/127.0.0.1:(\d+)/.exec(printed)[1]],
    { cwd }
  )
  t.match(second, { code: 2, stderr: /already in use.*--port/ })
  t.equal(readFileSync(join(cwd, '.demo/ca.pem'), 'utf8'), before)
})

t.test('a folder that cannot be written is named, with no stack', async (t) => {
  t.match(await switchOnce(['demo', '--port', '0'], { cwd: folderWith({ '.demo': '' }) }), {
    code: 2,
    stderr: /^switch-once: .*\.demo.*another folder\n$/
  })
})

t.test('Ctrl-C stops it', async (t) => {
  demo.child.kill('SIGINT')
  t.equal((await demo.exited).code, 0)
})
