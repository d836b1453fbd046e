import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { buildOrdersApi } from '../../dist/plugins/demo/orders-api.js'
import { runDemo } from '../helpers/demo.js'
import { fileWith, folderWith } from '../helpers/files.js'
import { standIn } from '../helpers/matrix.js'
import { execute, switchOnce, systemProgram } from '../helpers/processes.js'

const demo = await runDemo(t)
const matrix = ({ url, file, token }, args, options) =>
  switchOnce(['matrix', ...args, '--url', url, '--ca', file('ca.pem')], {
    env: { SWITCH_ONCE_TOKEN: token('ci') },
    ...options
  })

t.test("the demo's file passes, with its writes sent or not", async (t) => {
  t.match(await matrix(demo, [demo.file('access.yaml')]), {
    code: 0,
    stdout: /all as expected\. 4 judged by rule/,
    stderr: /^$/
  })
  t.match(await matrix(demo, [demo.file('access.yaml'), '--send-writes']), {
    code: 0,
    stdout: /all as expected\.\n$/
  })
})

t.test('without its role check on /reports, the sample API fails exactly one cell', async (t) => {
  const built = new URL('../../dist/plugins/demo/orders-api.js', import.meta.url)
  const source = readFileSync(built, 'utf8')
    .replace("!rolesOf(request).includes('REPORTS_READ')", 'false')
    .replace(
      /from '(.+)'/g,
      (_match, name) =>
        `from '${name.startsWith('.') ? new URL(name, built) : import.meta.resolve(name)}'`
    )
  const careless = await import(fileWith('orders-api.mjs', source))
  t.not(String(careless.buildOrdersApi), String(buildOrdersApi))
  const broken = await runDemo(t, careless.buildOrdersApi())
  const { code, stdout } = await matrix(broken, [
    broken.file('access.yaml'),
    '--json',
    broken.file('report.json')
  ])
  const { requests } = JSON.parse(readFileSync(broken.file('report.json'), 'utf8'))
  const failed = requests.flatMap(({ request, cells }) =>
    cells
      .filter(({ verdict }) => verdict !== 'pass')
      .map(({ user, verdict }) => [request, user, verdict])
  )
  t.same([code, failed], [1, [['GET /reports', 'dtanner', 'unexpected-access']]])

  await t.test(
    'and the printed command shows it',
    { skip: systemProgram('curl').skip },
    async (t) => {
      const pasted = await execute('sh', ['-c', /^ +curl .*/m.exec(stdout)[0]], {
        env: { SWITCH_ONCE_TOKEN: broken.token('ci'), no_proxy: '*' }
      })
      t.match(pasted.stdout, /^HTTP\/1.1 200[^]*x-switched-user: dtanner[^]*"total"/i)
    }
  )
})

t.test('with no credential, the exit code is 2', async (t) => {
  t.match(await matrix(demo, [demo.file('access.yaml')], { env: {} }), {
    code: 2,
    stdout: /UNAUTHENTICATED/
  })
})

t.test('no report holds the token or a secret, even where the service quotes them', async (t) => {
  const { url } = await standIn(t, (request) => {
    const quoted = `${request.url} ${request.headers.authorization} ${request.headers['x-key']}`
    const body = JSON.stringify({
      allowed: true,
      basis: 'roles',
      switchAllowed: true,
      rule: quoted
    })
    return {
      body,
      headers: request.url.startsWith('/echo') ? { 'x-switch-user-error': quoted } : {}
    }
  })
  const cwd = folderWith({
    'access.yaml': `users: [mary]
defaults: { key: '\${KEY}' }
headers: { x-key: '\${KEY}' }
reason: \${KEY}
requests:
  - { request: 'GET /\${KEY}?k={key}', name: '\${KEY}', body: { k: '\${KEY}' }, allow: [] }
  - { request: 'DELETE /\${KEY}', allow: [] }
  - { request: GET /echo, allow: [] }`
  })
  const env = { KEY: 'hush-hush', SWITCH_ONCE_TOKEN: 'hush.token' }
  const { code, stdout, stderr } = await switchOnce(
    [
      'matrix',
      'access.yaml',
      '--url',
      url,
      '--json',
      'out/r.json',
      '--junit',
      'out/r.xml',
      '--html',
      'out/r.html'
    ],
    { cwd, env }
  )
  t.equal(code, 1)
  for (const text of [
    stdout + stderr,
    ...['json', 'xml', 'html'].map((type) => readFileSync(join(cwd, `out/r.${type}`), 'utf8'))
  ]) {
    t.notMatch(text, /hush/)
    t.match(text, '${KEY:?}')
  }
})

t.test('bad input is exit 2, and sends nothing', async (t) => {
  const { url, seen } = await standIn(t)
  const cwd = folderWith({
    'ok.yaml': 'users: [a]\nrequests: [{ request: GET /, allow: [a] }]',
    'empty.yaml': ''
  })
  await Promise.all(
    [
      [['ok.yaml'], /--url/],
      [['empty.yaml', '--url', url], /empty.yaml:1: the file is empty/],
      [['missing.yaml', '--url', url], /no such file/],
      [['ok.yaml', '--url', url, '--concurrency', '0'], /from 1 to 256/],
      [['ok.yaml', '--url', url, '--json', './ok.yaml'], /named twice/],
      [['ok.yaml', '--url', url, '--openapi', 'api.json', '--json', 'api.json'], /named twice/],
      [['ok.yaml', '--url', url, '--rate', '0'], /requests a second/],
      [['ok.yaml', '--url', url, '--json', '--record'], /Expected a file/],
      [['ok.yaml', '--url', url.replace('//', '//me:pw@')], /no user name/],
      [['ok.yaml', '--url', url, '--ca', readFileSync(demo.file('ca.pem'), 'utf8')], /take files/]
    ].map(async ([args, stderr]) =>
      t.match(await switchOnce(['matrix', ...args], { cwd }), { code: 2, stderr })
    )
  )
  t.same(seen, [])
})

t.test(
  'init drafts a file, which passes once it is recorded, and is not overwritten',
  async (t) => {
    const paths = { '/orders': { get: {} }, '/reports': { get: {} } }
    const cwd = folderWith({ 'openapi.json': JSON.stringify({ openapi: '3.1.0', paths }) })
    const init = (...flags) =>
      switchOnce(['matrix', 'init', 'openapi.json', '--users', 'dtanner, root', ...flags], { cwd })
    const text = () => readFileSync(join(cwd, 'access.yaml'), 'utf8')
    t.equal((await init()).code, 0)
    t.match(await matrix(demo, ['access.yaml', '--record'], { cwd }), {
      code: 0,
      stdout: /recorded: GET \/orders: \+dtanner/
    })
    t.match(await init(), { code: 2, stderr: /exists already/ })
    t.match(text(), /GET \/orders\n +allow: \[dtanner\]\n.*GET \/reports\n +allow: \[root\]/)
    t.match(await init('--force', '--out', 'openapi.json'), { code: 2, stderr: /named twice/ })
    t.equal((await init('--force')).code, 0)
    t.match(text(), 'allow: TODO')
  }
)
