import { execFileSync } from 'node:child_process'
import { createPrivateKey, X509Certificate } from 'node:crypto'
import { once } from 'node:events'
import { createServer } from 'node:http'
import { connect } from 'node:net'
import t from 'tap'
import { createTestAuthority } from '../../dist/plugins/testing.js'
import { buildService } from '../helpers/apps.js'
import { folderWith } from '../helpers/files.js'
import { switchOnce } from '../helpers/processes.js'

const passphrase = 'correct horse'
const authority = await createTestAuthority()
const root = await authority.client('root')
const encryption = { type: 'pkcs8', format: 'pem', cipher: 'aes-256-cbc', passphrase }
const cwd = folderWith({
  'ca.der': new X509Certificate(authority.ca).raw,
  'root.der': new X509Certificate(root.cert).raw,
  'root.pem': root.cert + root.key,
  'root.key': createPrivateKey(root.key).export(encryption)
})
const toPfx = 'pkcs12 -export -in root.pem -out root.pfx -passout stdin'
execFileSync('openssl', toPfx.split(' '), { cwd, input: passphrase })

const users = [
  { username: 'root', roles: ['ESAPIS_IMPERSONATE'] },
  { username: 'mary', roles: ['A', 'B'], attributes: { email: 'mary@example.edu' } }
]
const { listen } = await buildService(
  t,
  {
    authenticate: { certificate: {} },
    directory: { users, aliases: ['/attributes/email'] },
    impersonation: { grants: [{ name: 'reading', limitRoles: ['A'] }] }
  },
  { https: { ...(await authority.server()), ca: authority.ca, requestCert: true } }
)
const url = await listen()
const NO_PROXY = { https_proxy: '', HTTPS_PROXY: '', no_proxy: '', NO_PROXY: '' }
const whoami = (flags, env) =>
  switchOnce(['whoami', '--url', url, '--ca', 'ca.der', ...flags.split(' ')], {
    cwd,
    env: { ...NO_PROXY, ...env }
  })

t.test('a client certificate in each form', async (t) => {
  for (const flags of ['--cert root.pem', '--cert root.pfx', '--cert root.der --key root.key']) {
    t.match(await whoami(flags, { SWITCH_ONCE_PASSPHRASE: passphrase }), {
      code: 0,
      stdout: /^user +root/
    })
  }
  t.match(await whoami('--cert root.pfx'), {
    code: 2,
    stderr: /--cert: is encrypted.*SWITCH_ONCE_PASSPHRASE/
  })
})

t.test('a switch by alias is verified, and whoami shows limitRoles', async (t) => {
  t.match(await whoami('--cert root.pem --as mary@example.edu'), {
    code: 0,
    stdout: /^user +mary\nroles +A\n.*\nlimitRoles +A\ncaller +root/
  })
})

t.test('HTTPS_PROXY and NO_PROXY', async (t) => {
  const seen = []
  const proxy = createServer().on('connect', ({ url: target, headers }, socket) => {
    const [, credential = ''] = headers['proxy-authorization']?.split(' ') ?? []
    const [user] = atob(credential).split(':')
    seen.push([target, atob(credential)])
    socket.on('error', () => {})
    if (user === 'silent') return socket.resume().on('end', () => socket.end())
    if (user !== 'me') return socket.end('HTTP/1.1 407 No\r\n\r\n')
    const onward = connect(new URL(url).port, '127.0.0.1').on('error', () => {})
    socket.write('HTTP/1.1 200 OK\r\n\r\n')
    socket.pipe(onward).pipe(socket)
  })
  await once(proxy.listen(0, '127.0.0.1'), 'listening')
  t.teardown(() => proxy.close())
  const as = (user) => ({ HTTPS_PROXY: `http://${user}:p%40ss@127.0.0.1:${proxy.address().port}` })

  t.match(await whoami('--cert root.pem', { ...as('me'), NO_PROXY: '127.0.0.0/8' }), { code: 0 })
  t.same(seen, [])
  t.match(await whoami('--cert root.pem', as('me')), { code: 0, stdout: /^user +root/ })
  t.same(seen, [[new URL(url).host, 'me:p@ss']])
  const refused = await whoami('--cert root.pem', as('other'))
  t.match(refused, { code: 2, stderr: /through the proxy 127\.0\.0\.1:\d+: .*407/ })
  t.notMatch(refused.stderr, /p(@|%40)ss/)
  t.match(await whoami('--cert root.pem --timeout 0.5', as('silent')), {
    code: 2,
    stderr: /through the proxy/
  })
})
