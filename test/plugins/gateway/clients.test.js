import { once } from 'node:events'
import t from 'tap'
import { createTestAuthority } from '../../../dist/plugins/testing.js'
import { head, rawClient, startProxy } from '../../helpers/gateway.js'
import { send } from '../../helpers/http.js'
import { as } from '../../helpers/people.js'
import { until } from '../../helpers/wait.js'

const headers = await as('root', 'dtanner')
const openConnections = ({ server }) =>
  new Promise((resolve) => server.getConnections((_error, count) => resolve(count)))

function dribble({ socket }) {
  const timer = setInterval(() => socket.write('a'), 50)
  socket.on('close', () => clearInterval(timer))
}

t.test('slow and half-open clients are dropped, and hold up nobody', async (t) => {
  const { app, url, seen, audit } = await startProxy(t, { timeouts: { headers: 1, idle: 2 } })
  const [silent, slowHeaders, refusedBody, stalledBody, neverCloses] = await Promise.all([
    rawClient(t, url),
    rawClient(t, url, 'GET / HTTP/1.1\r\nx-slow: '),
    rawClient(t, url, head('POST /', { 'content-length': 1e6 })),
    rawClient(t, url, head('POST /stalled', { ...headers, 'content-length': 100 }) + 'a'),
    rawClient(t, url, head('GET /_switch-once/health'), { allowHalfOpen: true })
  ])
  dribble(slowHeaders)
  dribble(refusedBody)
  t.equal((await send(url, '/', { headers })).status, 200)
  await Promise.all([silent.closed, stalledBody.closed])
  t.match(await slowHeaders.closed, /^HTTP\/1.1 408/)
  t.match(await refusedBody.closed, /^HTTP\/1.1 401/)
  t.match(neverCloses.received, /^HTTP\/1.1 200/)
  await until(
    async () =>
      (await openConnections(app)) === 0 && seen.find(({ url }) => url === '/stalled').aborted
  )
  t.match(
    (await audit(4)).findLast(({ path }) => path === '/stalled'),
    { aborted: true }
  )
})

t.test('a client that stops reading is dropped, and the upstream is let go', async (t) => {
  const open = []
  const { url } = await startProxy(t, { timeouts: { idle: 0.5 } }, (_request, response) =>
    open.push(once(response.end(Buffer.alloc(64e6)), 'close'))
  )
  const { socket } = await rawClient(t, url, head('GET /', headers))
  socket.pause()
  await until(() => open.length === 1)
  await t.resolves(open[0])
})

t.test('a TLS handshake that never comes is dropped', async (t) => {
  const { url } = await startProxy(t, {
    listen: { tls: await (await createTestAuthority()).server() },
    timeouts: { headers: 0.3 }
  })
  t.notMatch(await (await rawClient(t, url)).closed, /200/)
})

t.test('oversized and malformed requests are refused, and reach nobody', async (t) => {
  const { url, seen } = await startProxy(t)
  const answerTo = async (text) => (await rawClient(t, url, text)).closed
  t.match(
    await answerTo(head('GET /', { ...headers, 'x-large': 'a'.repeat(33_000) })),
    /^HTTP\/1.1 431/
  )
  t.match(await answerTo(head(`GET /${'a'.repeat(33_000)}`, headers)), /^HTTP\/1.1 431/)
  t.match(
    await answerTo(
      head('POST /', { ...headers, 'content-length': 1, 'transfer-encoding': 'chunked' })
    ),
    /^HTTP\/1.1 400/
  )
  t.match(
    (await send(url, '/', { headers: await as('root', 'mary', { padding: 'a'.repeat(13_000) }) }))
      .json,
    { statusCode: 401, message: /over 16384 bytes/ }
  )
  t.equal(
    (await send(url, '/', { headers: await as('root', 'a'.repeat(20_000)) })).json.code,
    'SWITCH_ONCE_BAD_HEADER'
  )
  t.same(seen, [])
  t.equal(
    (await send(url, '/', { headers: await as('root', 'mary', { padding: 'a'.repeat(12_000) }) }))
      .status,
    200
  )
})
