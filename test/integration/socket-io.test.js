import { once } from 'node:events'
import { createServer } from 'node:http'
import { Server } from 'socket.io'
import { io } from 'socket.io-client'
import t from 'tap'
import { startGateway } from '../helpers/apps.js'
import { as } from '../helpers/people.js'
import { until } from '../helpers/wait.js'

const server = createServer().listen(0, '127.0.0.1')
await once(server, 'listening')
const sockets = new Server(server)
sockets.on('connection', (socket) => {
  const { headers, auth } = socket.handshake
  socket.on('who', (answer) => answer([headers['remote-user'], headers.authorization, auth.token]))
})
t.teardown(() => sockets.close())

const options = {
  upstream: `http://127.0.0.1:${server.address().port}`,
  upstreamHeaders: { 'Remote-User': '/username' }
}

function connect(t, url, settings) {
  const socket = io(url, { forceNew: true, reconnection: false, ...settings })
  t.teardown(() => socket.close())
  return socket
}

for (const transports of [['polling'], ['websocket'], ['polling', 'websocket']]) {
  t.test(`a switched client over ${transports.join(', then ')}`, async (t) => {
    const { url } = await startGateway(t, options)
    const extraHeaders = { ...(await as('root', 'dtanner')), 'Remote-User': 'root' }
    const socket = connect(t, url, { transports, extraHeaders })
    await until(() => socket.connected && socket.io.engine.transport.name === transports.at(-1))
    t.strictSame(await socket.emitWithAck('who'), ['dtanner', null, null])
  })
}

t.test('a client with no credential is refused, unless it is left to its own login', async (t) => {
  const settings = {
    auth: { token: 'own' },
    extraHeaders: { authorization: 'Basic b3du', 'Remote-User': 'root' }
  }
  const guarded = connect(t, (await startGateway(t, options)).url, settings)
  const [error] = await once(guarded, 'connect_error')
  t.equal(error.description, 401)
  const { url } = await startGateway(t, { ...options, unswitched: 'pass' })
  t.strictSame(await connect(t, url, settings).emitWithAck('who'), [null, 'Basic b3du', 'own'])
})
