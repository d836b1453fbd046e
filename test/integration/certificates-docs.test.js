import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { parse, stringify } from 'yaml'
import { createTestAuthority } from '../../dist/plugins/testing.js'
import { forwardedAs } from '../helpers/certificates.js'
import { example, projectWith } from '../helpers/docs.js'
import { freePort, send } from '../helpers/http.js'
import { untilListening } from '../helpers/nginx.js'
import { users } from '../helpers/people.js'
import { command, start } from '../helpers/processes.js'

const { ca, client, ...authority } = await createTestAuthority()
const [server, root, revoked] = [await authority.server(), await client('root'), await client('ci')]
const files = {
  'server.pem': server.cert,
  'server.key': server.key,
  'ca.pem': ca,
  'revoked.pem': await authority.crl([revoked]),
  'users.yaml': stringify({ users })
}
const WHOAMI = '/_switch-once/whoami'
const page = (name) => example('docs/reference/certificates.md', name)

async function serveWith(t, config) {
  const port = await freePort()
  const cwd = projectWith({
    ...files,
    'gateway.yaml': stringify({ ...config, listen: { ...config.listen, port } })
  })
  await untilListening(
    start(t, process.execPath, [command, 'serve', '--config', join(cwd, 'gateway.yaml')]),
    port
  )
  return `127.0.0.1:${port}`
}

t.test('in the gateway', async (t) => {
  const url = `https://${await serveWith(t, parse(page('gateway')))}`
  t.has(
    (await send(url, WHOAMI, { ca, ...root, headers: { 'x-switch-user-once': 'dtanner' } })).json,
    { user: { username: 'dtanner' } }
  )
  t.equal((await send(url, WHOAMI, { ca, ...revoked })).status, 401)
})

t.test('in the plugin', async (t) => {
  const cwd = projectWith({
    ...files,
    'app.js': `${page('plugin')}console.log(await app.listen({ host: '127.0.0.1', port: 0 }))`
  })
  const [url] = await start(t, process.execPath, ['app.js'], { cwd }).said(/https:\S+(?=\n)/)
  t.equal((await send(url, '/me', { ca, ...root })).text, 'root')
})

t.test('forwarded, in the configuration that is shipped for forward auth', async (t) => {
  const shipped = parse(
    readFileSync(new URL('../../config/proxies/gateway.yaml', import.meta.url), 'utf8')
  )
  const url = `http://${await serveWith(t, { ...shipped, ...parse(page('forwarded')) })}`
  const ask = ({ cert }) =>
    send(url, '/_switch-once/auth', {
      headers: {
        ...forwardedAs.nginx([cert]),
        'x-original-method': 'GET',
        'x-original-uri': '/orders',
        'x-switch-user-once': 'dtanner'
      }
    })
  t.has((await ask(root)).headers, { 'x-auth-user': 'dtanner', 'x-auth-actor': 'root' })
  t.equal((await ask(revoked)).status, 401)
})
