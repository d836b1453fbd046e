import t from 'tap'
import { createTestAuthority } from '../../../dist/plugins/testing.js'
import { startGateway } from '../../helpers/apps.js'
import { send, serve } from '../../helpers/http.js'
import { as } from '../../helpers/people.js'
import { until } from '../../helpers/wait.js'

const headers = await as('root', 'dtanner')
const authority = await createTestAuthority()
const tls = await authority.server()

const close = (socket) => socket.destroy()

/** An upstream that answers /warm, and calls `fail` for any other request on a used connection. */
async function start(t, { fail = close, failsAlways = false, isTls = false } = {}) {
  const used = new WeakSet()
  const seen = []
  const upstream = await serve(
    t,
    ({ method, url, socket }, response) => {
      if (url !== '/warm') seen.push(method)
      if (url !== '/warm' && (failsAlways || used.has(socket))) return fail(socket)
      used.add(socket)
      response.end('ok')
    },
    isTls ? tls : undefined
  )
  const gateway = await startGateway(t, { upstream, upstreamTls: { ca: authority.ca } })
  const call = async (path, options) =>
    (await send(gateway.url, path, { ...options, headers: { ...headers, ...options?.headers } }))
      .status
  return { ...gateway, seen, call, warm: () => call('/warm') }
}

t.test('a safe request is sent again when a used connection dies', async (t) => {
  const kinds = [{}, { fail: (socket) => socket.resetAndDestroy() }, { isTls: true }]
  for (const kind of kinds) {
    for (const method of ['GET', 'HEAD', 'OPTIONS']) {
      const { warm, call, seen, audit } = await start(t, kind)
      await warm()
      t.equal(await call('/', { method }), 200)
      t.strictSame(seen, [method, method])
      t.equal((await audit(4)).length, 4, 'and is audited once')
    }
  }
})

t.test('nothing else is', async (t) => {
  const requests = [
    ['/', { method: 'POST' }],
    ['/', { method: 'PUT', body: 'x' }],
    ['/', { method: 'DELETE' }],
    ['/', { body: 'x', headers: { 'content-length': 1 } }],
    ['/', { headers: { 'x-http-method-override': 'DELETE' } }],
    ['/?_method=DELETE', {}]
  ]
  for (const [path, options] of requests) {
    const { warm, call, seen } = await start(t)
    await warm()
    t.strictSame([await call(path, options), seen.length], [502, 1], JSON.stringify(options))
  }
})

t.test('nor a GET on a new connection, nor one whose answer has begun', async (t) => {
  for (const isTls of [false, true]) {
    const { call, seen } = await start(t, { failsAlways: true, isTls })
    t.strictSame([await call('/'), seen.length], [502, 1])
  }
  for (const begun of ['HTT', 'HTTP/1.1 103 Early Hints\r\n\r\n']) {
    const { warm, call, seen } = await start(t, { fail: (socket) => socket.end(begun) })
    await warm()
    t.strictSame([await call('/'), seen.length], [502, 1])
  }
})

t.test('a GET that kills its worker is sent twice at most', async (t) => {
  const { warm, call, seen } = await start(t, { failsAlways: true })
  await Promise.all([warm(), warm(), warm(), warm()])
  t.strictSame([await call('/'), seen.length], [502, 2])
})

t.test('timeouts.upstreamIdle closes a connection, whatever the upstream allows', async (t) => {
  let socket
  const upstream = await serve(t, (request, response) => {
    socket = request.socket
    socket.server.keepAliveTimeout = 0
    response.setHeader('keep-alive', 'timeout=600').end()
  })
  const { url } = await startGateway(t, { upstream, timeouts: { upstreamIdle: 0.05 } })
  await send(url, '/', { headers })
  t.ok(await until(() => socket.destroyed))
})
