import t from 'tap'
import { head, rawClient, recordingUpstream, startServe } from '../../helpers/gateway.js'
import { send } from '../../helpers/http.js'
import { as } from '../../helpers/people.js'
import { until } from '../../helpers/wait.js'

const switched = await as('root', 'dtanner')
const { upstream, seen } = await recordingUpstream(t, ({ url }, response) => {
  if (url !== '/hangs') response.end('ok')
})
const gateway = await startServe(t, {
  upstream,
  cors: { origins: ['https://app.test'] },
  forwardAuth: { flavour: 'nginx' },
  trustedProxies: ['127.0.0.1']
})
const lines = () => gateway.log().filter(({ msg }) => msg === 'request')

async function lineFor(path, options) {
  const { length } = lines()
  await send(gateway.url, path, options)
  return until(() => lines()[length])
}

t.test('it is off until it is set', async (t) => {
  await send(gateway.url, '/')
  await gateway.reload({ accessLog: true })
  t.strictSame(lines(), [])
})

t.test('each request leaves a line', async (t) => {
  t.has(await lineFor('/orders'), {
    ip: '127.0.0.1',
    method: 'GET',
    path: '/orders',
    status: 401,
    code: 'SWITCH_ONCE_UNAUTHENTICATED'
  })
  const line = await lineFor('/orders', { method: 'POST', body: 'x', headers: switched })
  t.match(line, {
    method: 'POST',
    status: 200,
    caller: 'root',
    user: 'dtanner',
    durationMs: Number
  })
  t.equal(line.requestId, (await gateway.audit(1))[0].requestId)
  const preflight = { origin: 'https://app.test', 'access-control-request-method': 'PUT' }
  t.has(await lineFor('/a', { method: 'OPTIONS', headers: preflight }), { path: '/a', status: 204 })
  const original = { 'x-original-method': 'PUT', 'x-original-uri': '/b?secret' }
  t.has(await lineFor('/_switch-once/auth', { headers: original }), { method: 'PUT', path: '/b' })

  const client = await rawClient(t, gateway.url, head('GET /hangs', switched))
  await until(() => seen.at(-1).url === '/hangs')
  client.socket.destroy()
  const left = await until(() => lines().find(({ path }) => path === '/hangs'))
  t.strictSame([left.aborted, left.status, left.ip], [true, undefined, '127.0.0.1'])
})

t.test('no query, token or other secret is in it', async (t) => {
  const headers = { ...(await as('root', 'secret')), cookie: 'a=secret', referer: '/?secret' }
  for (const path of ['/c?secret', '/c#secret', '/c;jsessionid=secret', 'http://a:secret@b/c']) {
    t.equal((await lineFor(path, { headers })).path, '/c')
  }
  t.notMatch(JSON.stringify(lines()), /secret|eyJ/)
  t.equal((await lineFor(`/${'a'.repeat(9000)}`)).path.length, 512)
})

t.test('a reader that has stalled does not stall requests', async (t) => {
  gateway.child.stderr.pause()
  // This is more than the pipe and the gateway's buffer hold together.
  const count = 3000
  const request = head(`GET /${'a'.repeat(500)}`)
  const client = await rawClient(t, gateway.url)
  for (let sent = 50; sent <= count; sent += 50) {
    client.socket.write(request.repeat(50))
    await until(() => client.received.split('HTTP/1.1 401').length > sent)
  }
  t.equal((await send(gateway.url, '/', { headers: switched })).status, 200)
  gateway.child.stderr.resume()
})
