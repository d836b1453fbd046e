import t from 'tap'
import { buildService } from '../helpers/apps.js'
import { runDemo } from '../helpers/demo.js'
import { freePort, serve } from '../helpers/http.js'
import { issuer, users } from '../helpers/people.js'
import { switchOnce } from '../helpers/processes.js'
import { transcript } from '../helpers/transcripts.js'

const hostile = { username: 'zoë', displayName: '\u001b[2JZo\u202ee', groups: ['a\nb'] }
const grants = [
  { name: 'root', callers: { users: ['root'] } },
  {
    name: 'ci',
    callers: { users: ['ci'] },
    methods: ['GET'],
    paths: ['/orders'],
    requireReason: true
  }
]
const service = await buildService(t, {
  directory: { users: [...users, hostile] },
  impersonation: { grants }
})
let handled = 0
service.app.delete(
  '/café/:id',
  { config: { switchOnce: { roles: ['A', 'B'], allRoles: ['C', 'ORDERS_READ'] } } },
  async () => ++handled
)
const url = await service.listen()
const run = async (args, caller = 'root') =>
  switchOnce(args, { env: { SWITCH_ONCE_URL: url, SWITCH_ONCE_TOKEN: await issuer.token(caller) } })

t.test("the manual's examples", async (t) => {
  for (const { args, stdout } of ['whoami', 'can-i'].flatMap((name) =>
    transcript('docs/reference/commands.md', name)
  )) {
    t.same(
      await run(args),
      { code: stdout.startsWith('no\n') ? 1 : 0, signal: null, stdout, stderr: '' },
      args.join(' ')
    )
  }
})

t.test('whoami as yourself, and as a user whose names could drive a terminal', async (t) => {
  t.equal(
    (await run(['whoami'], 'mary')).stdout,
    'user    mary (Mary Kelly)\nroles   (none)\ngroups  staff\n'
  )
  t.match(
    (await run(['whoami', '--as', 'ZOË'])).stdout,
    'zoë (\\u001b[2JZo\\u202ee)\nroles   (none)\ngroups  a\\u000ab\n'
  )
  const { stdout } = await run(['whoami', '--as', 'zoë', '--json'])
  t.notMatch(stdout, '\u202e')
  t.match(JSON.parse(stdout), { user: hostile, caller: { username: 'root' }, switched: true })
})

t.test('can-i names the rule and every missing role, and runs no handler', async (t) => {
  t.match(await run(['can-i', 'delete', '/café/1?a=b&path=c', '--as', 'dtanner']), {
    code: 1,
    stdout: 'no\nRule "DELETE /café/:id" denies dtanner, who needs C and one of A, B.\n'
  })
  t.equal(handled, 0)
  t.match(await run(['can-i', 'GET', '/status']), { code: 0, stdout: 'is public' })
  t.match(await run(['can-i', 'GET', '/nowhere']), { code: 1, stdout: 'No rule or route matches' })
})

t.test("a request that the route allows and the caller's grant does not is a no", async (t) => {
  const { code, stdout } = await run(
    ['can-i', 'POST', '/orders', '--as', 'dtanner', '--reason', 'ticket 42', '--json'],
    'ci'
  )
  t.equal(code, 1)
  t.match(JSON.parse(stdout), { allowed: true, switchAllowed: false })
})

t.test('a refused switch is a no; other failures are not', async (t) => {
  t.match(await run(['whoami', '--as', 'dtanner'], 'mary'), {
    code: 1,
    stdout: /^$/,
    stderr: '403 SWITCH_ONCE_NOT_PERMITTED: You may not'
  })
  t.match(await run(['can-i', 'GET', '/orders', '--as', 'dtanner'], 'ci'), {
    code: 2,
    stderr: 'REASON_REQUIRED'
  })
  t.match(await run(['whoami'], 'stranger'), { code: 2, stderr: 'UNAUTHENTICATED' })
  t.match(
    await run(['whoami', '--as', '']),
    { code: 2, stdout: /^$/ },
    'an unset variable does not run as the caller'
  )
  t.match(await run(['whoami', '--url', `http://127.0.0.1:${await freePort()}`]), {
    code: 2,
    stderr: 'ECONNREFUSED'
  })
  t.match(await run(['whoami', '--token=hush']), {
    code: 2,
    stderr: /^error: unknown option '--token'\n$/
  })
  t.match(await run(['can-i', 'GTE', '/orders']), { code: 2, stderr: 'is no HTTP method' })
  t.match(await run(['can-i', 'GET', 'orders']), { code: 2, stderr: 'must start with a slash' })
})

t.test('an answer that is not about the target, or not ours, is never a yes or a no', async (t) => {
  const person = { username: 'mary', displayName: 'mary', roles: [], groups: [] }
  const yes = {
    allowed: true,
    basis: 'roles',
    switchAllowed: true,
    rule: 'r',
    missingRoles: { anyOf: [], allOf: [] },
    user: 'mary'
  }
  const switched = { 'x-switched-user': 'mary' }
  const [whoami, canI] = [['whoami'], ['can-i', 'GET', '/']]
  const answers = [
    [whoami, 200, {}, { user: person, caller: person, switched: true }, 'did not switch to mary'],
    [canI, 200, { 'x-switched-user': 'root' }, yes, 'did not switch to mary'],
    [canI, 200, switched, { ...yes, allowed: 'false' }, 'not one of ours'],
    [canI, 403, {}, { message: 'Forbidden' }, 'answered 403. Check that --url'],
    [canI, 404, {}, { message: 'Not Found' }, 'must register fastify-switch-once/endpoints'],
    [whoami, 302, { location: url }, {}, 'answered 302']
  ]
  for (const [args, status, headers, body, stderr] of answers) {
    const other = await serve(t, (_request, response) =>
      response.writeHead(status, headers).end(JSON.stringify(body))
    )
    t.match(await run([...args, '--as', 'mary', '--url', other]), { code: 2, stdout: /^$/, stderr })
  }
})

t.test('through the gateway, with a client certificate', async (t) => {
  const demo = await runDemo(t)
  const flags = [
    '--url',
    demo.url,
    '--ca',
    demo.file('ca.pem'),
    '--cert',
    demo.file('root.pem'),
    '--key',
    demo.file('root.key'),
    '--as',
    'dtanner'
  ]
  t.match(await switchOnce(['whoami', ...flags]), {
    code: 0,
    stdout: /^user +dtanner[^]*caller +root/
  })
  t.match(await switchOnce(['can-i', 'DELETE', '/orders/1', ...flags]), {
    code: 1,
    stdout: 'Rule "DELETE /orders/*" denies dtanner, who needs ORDERS_WRITE.'
  })
  t.match(await switchOnce(['can-i', 'GET', '/status/../orders', ...flags]), {
    code: 2,
    stderr: 'BAD_PATH'
  })
  for (const path of ['/elsewhere', '/tokens']) {
    t.match(
      await switchOnce(['can-i', 'GET', '/orders', ...flags, '--url', demo.url + path]),
      { code: 2, stderr: 'Check that --url' },
      'a wrong --url is no "no"'
    )
  }
})
