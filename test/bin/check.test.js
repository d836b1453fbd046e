import { generateKeyPairSync } from 'node:crypto'
import { existsSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { check } from '../../dist/plugins/gateway/check.js'
import { createTestAuthority } from '../../dist/plugins/testing.js'
import { example } from '../helpers/docs.js'
import { folderWith } from '../helpers/files.js'
import { freePort, send, serve } from '../helpers/http.js'
import { as, issuer, users } from '../helpers/people.js'
import { command, execute, start, switchOnce, systemProgram } from '../helpers/processes.js'

const authority = await createTestAuthority()
const [server, client] = await Promise.all([authority.server(), authority.client('root')])
const files = {
  'users.yaml': JSON.stringify({ users }),
  'issuer.pem': issuer.jwt.publicKey,
  'server.pem': server.cert,
  'server.key': server.key,
  'other.key': client.key,
  'cut.pem': authority.ca.slice(0, 200),
  'weak.key': generateKeyPairSync('rsa', { modulusLength: 1024 }).privateKey.export({
    type: 'pkcs8',
    format: 'pem'
  })
}
const START =
  'authenticate: { jwt: [{ issuer: a, audience: b, publicKey: issuer.pem }] }\ndirectory: { file: users.yaml }\n'
const UPSTREAM = 'upstream: http://127.0.0.1:3000\n'
const folderFor = (lines) => folderWith({ ...files, 'gateway.yaml': START + lines })
const run = (name, lines) =>
  switchOnce([name, '--config', 'gateway.yaml'], { cwd: folderFor(lines) })

t.test('a mistake is named by file, line and key', async (t) => {
  const tls = (more) => `${UPSTREAM}listen:\n  tls:\n    cert: server.pem\n    ${more}`
  const mistakes = [
    ['', /:1: upstream: is required/],
    ['upstream: localhost:3000', /:3: upstream: expected a URL/],
    [
      'routes:\n  - path: /\n    upstream: http://user:secret@127.0.0.1/api',
      /:5: routes\[0\].upstream: may have only a scheme[^@]*$/
    ],
    [
      `${UPSTREAM}routes:\n  - path: /\n    role: [A]`,
      /:6: routes\[0\].role: unknown key. The nearest valid key is "roles"/
    ],
    [`${UPSTREAM}routes:\n  - path: /a*`, /:5: routes\[0\].path: may hold \*/],
    [
      `${UPSTREAM}trustedProxies:\n  - 192.0.2.0/33`,
      /:5: trustedProxies\[0\]: expected an IP address/
    ],
    [`${UPSTREAM}workers: 0`, /:4: workers: expected a whole number/],
    [`${UPSTREAM}timeouts: { idle: 60s }`, /:4: timeouts.idle: expected seconds/],
    [`${UPSTREAM}upstreamTls: { cert: server.pem }`, /:4: upstreamTls.key: is required/],
    [
      `${UPSTREAM}assertion: { key: issuer.pem, issuer: a, audience: b }`,
      /:4: assertion.key: is not a private key/
    ],
    [
      `${UPSTREAM}assertion: { key: weak.key, issuer: a, audience: b }`,
      /:4: assertion.key: expected RSA of 2048/
    ],
    [tls('key: missing.key'), /:7: listen.tls.key: .*no such file/],
    [tls('key: other.key'), /:7: listen.tls.key: does not belong/],
    [tls('key: server.key\n    clientCa: cut.pem'), /:8: listen.tls.clientCa: block 1 is damaged/],
    [
      tls('key: server.key\n    clientCa: server.key'),
      /:8: listen.tls.clientCa: has no "-----BEGIN CERTIFICATE/
    ],
    [tls('key: server.key\n    crl: server.pem'), /:8: listen.tls.crl: needs clientCa/]
  ]
  for (const [lines, message] of mistakes) {
    await t.rejects(check(join(folderFor(lines), 'gateway.yaml')), { message }, String(message))
  }
})

t.test('both commands exit 2 with one line, whatever the number of workers', async (t) => {
  for (const name of ['check', 'serve']) {
    const stderr = 'switch-once: gateway.yaml:6: routes[0].path: must start with /\n'
    t.has(await run(name, `${UPSTREAM}workers: 3\nroutes:\n  - path: orders`), {
      code: 2,
      stdout: '',
      stderr
    })
  }
  const { port } = new URL(await serve(t, () => {}))
  for (const lines of [
    `listen: { port: ${port} }`,
    `listen: { port: ${port} }\nworkers: 2`,
    `metrics: { port: ${port} }\nlisten: { port: 0 }`
  ]) {
    t.match(await run('serve', UPSTREAM + lines), {
      code: 2,
      stderr: /^switch-once: gateway.yaml:4: \w+.port: .* already in use\n$/
    })
  }
})

t.test('an alias bomb is refused', async (t) => {
  const levels = Array.from(
    { length: 12 },
    (_, level) => `  - &a${level + 1} [${Array(10).fill(`*a${level}`)}]`
  )
  const bomb = `${UPSTREAM}routes:\n  - &a0 [x]\n${levels.join('\n')}`
  t.match(await run('serve', bomb), {
    code: 2,
    stderr: /gateway.yaml:\d+: routes.* too large once aliases are followed/
  })
})

t.test('warnings have their lines, and do not fail the check', async (t) => {
  const { code, stdout, stderr } = await run(
    'check',
    `${UPSTREAM}impersonation:
  grants:
    - { name: old, callers: { users: [ci] }, targets: { users: ['*'] }, until: 2020-01-01T00:00:00Z }
    - { name: wide, callers: { users: [root] }, targets: { users: ['*'] } }
    - { name: narrow, callers: { users: [root] }, targets: { users: [mary] } }
routes:
  - path: /*
  - path: /admin
audit: { file: missing/audit.log }`
  )
  t.same([code, stdout], [0, 'gateway.yaml is valid, with 5 warnings\n'])
  t.match(stderr.trim().split('\n'), [
    /^warning: gateway.yaml:6: .*expired/,
    /:8: .*unreachable/,
    /:1: authenticate.jwt\[0\]: .*act: check/,
    /:11: routes\[1\]: is unreachable/,
    /:12: audit.file/
  ])
})

t.test('options that can have no effect are warned of', async (t) => {
  const warningsOf = (certificate, more) => {
    const options = { authenticate: { certificate }, directory: { users }, ...more }
    return check(join(folderWith({ 'gateway.json': JSON.stringify(options) }), 'gateway.json'))
  }
  t.match(await warningsOf({}, { routes: [] }), [
    /certificate: has no effect without listen.tls.clientCa/,
    /routes: is empty/
  ])
  const behindProxy = [
    { forwarded: { format: 'nginx', ca: authority.ca } },
    { forwardAuth: { flavour: 'nginx' } }
  ]
  t.match(await warningsOf(...behindProxy), [
    /forwardAuth: .* trustedProxies/,
    /forwarded: .* trustedProxies/
  ])
  t.same(await warningsOf(behindProxy[0], { ...behindProxy[1], trustedProxies: ['::1'] }), [])
})

t.test("the manual's examples", { skip: systemProgram('openssl').skip }, async (t) => {
  const cwd = folderWith(files)
  await execute('sh', ['-c', example('docs/reference/gateway.md', 'key')], { cwd })
  const upstream = await serve(t, ({ headers }, response) =>
    response.end(`${headers['x-auth-user']} ${headers.authorization}`)
  )
  const config =
    example('docs/reference/gateway.md', 'config') +
    example('docs/reference/gateway.md', 'assertion') +
    example('docs/reference/operations.md', 'options')
  writeFileSync(
    join(cwd, 'gateway.yaml'),
    config
      .replace('8080', '0')
      .replace('9464', await freePort())
      .replace('http://127.0.0.1:3000', upstream)
  )
  const [checking, serving] = example('docs/reference/gateway.md', 'commands')
    .trim()
    .split('\n')
    .map((line) => line.split(' ').slice(1))
  t.has(await switchOnce(checking, { cwd }), {
    code: 0,
    stdout: 'gateway.yaml is valid\n',
    stderr: ''
  })
  t.notOk(existsSync(join(cwd, 'audit.log')))
  const [, url] = await start(t, process.execPath, [command, ...serving], { cwd }).said(
    /listening on (\S+)\n/
  )
  const headers = await as('root', 'dtanner', { iss: 'https://sso.example.edu', aud: 'orders-api' })
  t.match((await send(url, '/orders/1', { headers })).text, /^dtanner Bearer ey/)
})
