import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { createServer } from 'node:http'
import t from 'tap'
import { WebSocket, WebSocketServer } from 'ws'
import { createTestAuthority } from '../../../dist/plugins/testing.js'
import { startGateway } from '../../helpers/apps.js'
import { head, rawClient, startProxy } from '../../helpers/gateway.js'
import { send } from '../../helpers/http.js'
import { as } from '../../helpers/people.js'
import { until } from '../../helpers/wait.js'

const headers = await as('root', 'dtanner')
const handshake = {
  connection: 'Upgrade',
  upgrade: 'websocket',
  'sec-websocket-version': 13,
  'sec-websocket-key': randomBytes(16).toString('base64')
}

async function startEcho(t, overrides) {
  const server = createServer().listen(0, '127.0.0.1')
  await once(server, 'listening')
  const sockets = new WebSocketServer({ server, path: '/echo' })
  const seen = []
  sockets.on('headers', (lines) => lines.push('Set-Cookie: a=1'))
  sockets.on('connection', (socket, request) => {
    seen.push(request.headers)
    socket.on('message', (message) => socket.send(message)).send('welcome')
  })
  t.teardown(() => server.close())
  return {
    ...(await startGateway(t, {
      upstream: `http://127.0.0.1:${server.address().port}`,
      ...overrides
    })),
    sockets,
    seen
  }
}

t.test('a WebSocket is decided and audited at its handshake', async (t) => {
  const { ca, server } = await createTestAuthority()
  for (const listen of [{}, { tls: await server() }]) {
    const { url, sockets, seen, audit } = await startEcho(t, { listen })
    const socket = new WebSocket(`${url}/echo`, ['chat'], { headers, ca })
    const [[response], [greeting]] = await Promise.all([
      once(socket, 'upgrade'),
      once(socket, 'message')
    ])
    t.has(response.headers, {
      'x-switched-user': 'dtanner',
      'set-cookie': undefined,
      'sec-websocket-protocol': 'chat'
    })
    t.equal(String(greeting), 'welcome')
    t.has(seen[0], { 'x-auth-user': 'dtanner', 'x-auth-actor': 'root', authorization: undefined })
    const message = randomBytes(2_000_000)
    socket.send(message)
    t.ok(message.equals((await once(socket, 'message'))[0]))
    t.match(await audit(2), [
      { event: 'switch.granted', path: '/echo' },
      { event: 'switch.finished', status: 101 }
    ])
    socket.terminate()
    await until(() => sockets.clients.size === 0)
  }
})

t.test(
  "a refusal, ours or the upstream's, is an ordinary answer, and opens no tunnel",
  async (t) => {
    const { url, seen, audit } = await startEcho(t)
    const answer = async (path, credentials) =>
      (
        await rawClient(
          t,
          url,
          head(`GET ${path}`, { ...credentials, ...handshake }) + head('GET /echo')
        )
      ).closed
    t.match(await answer('/echo', {}), /^HTTP\/1.1 401[^]*\}$/)
    t.match(
      await answer('/echo', await as('mary', 'root')),
      /^HTTP\/1.1 403[^]*SWITCH_ONCE_NOT_PERMITTED/
    )
    t.match(
      await answer('/other', headers),
      /^HTTP\/1.1 400[^]*x-switched-user: dtanner[^]*Bad Request$/
    )
    t.same(seen, [])
    t.match(await audit(3), [
      { event: 'switch.refused' },
      { event: 'switch.granted' },
      { status: 400 }
    ])
  }
)

t.test(
  'a tunnel ends when the upstream does, when it is idle, and at the end of a drain',
  async (t) => {
    const open = async (timeouts) => {
      const gateway = await startEcho(t, { timeouts })
      const client = await rawClient(
        t,
        gateway.url,
        head('GET /echo', { ...headers, ...handshake })
      )
      await client.heard(/welcome/)
      return { ...gateway, client }
    }
    const [dropped, idle, drained] = await Promise.all([
      open({}),
      open({ idle: 1 }),
      open({ drain: 0.2 })
    ])
    for (const socket of dropped.sockets.clients) socket.terminate()
    await drained.app.close()
    for (const { client, sockets } of [dropped, idle, drained]) {
      await client.closed
      t.ok(await until(() => sockets.clients.size === 0))
    }
  }
)

t.test(
  'a client that leaves during the handshake cancels it, and one that pipelines it is dropped',
  async (t) => {
    const open = []
    const { url, audit } = await startProxy(t, {}, (_request, response) => open.push(response))
    const client = await rawClient(t, url, head('GET /', { ...headers, ...handshake }))
    await until(() => open[0])
    client.socket.end()
    await once(open[0], 'close')
    t.match((await audit(2))[1], { aborted: true })
    t.equal(
      await (
        await rawClient(
          t,
          url,
          head('GET /', headers) + head('GET /', { ...headers, ...handshake })
        )
      ).closed,
      ''
    )
  }
)

t.test('any other upgrade is declined, and the request is served', async (t) => {
  const { url, seen } = await startProxy(t)
  for (const [method, upgrade, body] of [
    ['GET', 'h2c'],
    ['POST', 'h2c', 'body'],
    ['GET', 'h2c, websocket'],
    ['POST', 'websocket', 'body']
  ]) {
    const offer = { connection: 'Upgrade, HTTP2-Settings', upgrade, 'http2-settings': 'AAMAAABk' }
    t.match(await send(url, '/', { method, body, headers: { ...headers, ...offer } }), {
      status: 200,
      text: 'ok'
    })
    t.strictSame(
      [
        seen.at(-1).headers.upgrade,
        seen.at(-1).headers['http2-settings'],
        String(seen.at(-1).body)
      ],
      [undefined, undefined, body ?? '']
    )
  }
})

t.test('an upstream that switches to another protocol gets no tunnel', async (t) => {
  const { url } = await startProxy(t, {}, ({ socket }) =>
    socket.write('HTTP/1.1 101 Switching Protocols\r\nConnection: Upgrade\r\nUpgrade: h2c\r\n\r\n')
  )
  const client = await rawClient(t, url, head('GET /', { ...headers, ...handshake }))
  await until(() => client.received !== '' || client.socket.destroyed)
  t.equal(client.received, '')
})
