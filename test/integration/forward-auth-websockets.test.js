import { once } from 'node:events'
import { createServer } from 'node:http'
import t from 'tap'
import { WebSocket, WebSocketServer } from 'ws'
import { startGateway } from '../helpers/apps.js'
import { frontProxies } from '../helpers/front-proxies.js'
import { send } from '../helpers/http.js'
import { as } from '../helpers/people.js'

const grants = [
  { name: 'read', targets: { users: ['mary'] }, methods: ['GET'] },
  { name: 'watch', targets: { users: ['dtanner'] }, methods: ['GET'], websockets: true }
]

async function startService(t) {
  const server = createServer((_request, response) => response.end())
  const users = []
  new WebSocketServer({ server }).on('connection', (socket, { headers }) => {
    users.push(headers['x-auth-user'])
    socket.close()
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  t.teardown(() => server.close().closeAllConnections())
  return { service: `http://127.0.0.1:${server.address().port}`, users }
}

for (const [flavour, { skip, start }] of Object.entries(frontProxies)) {
  for (const folder of ['config/proxies', 'test/integration/released-proxies']) {
    await t.test(`WebSockets under a grant: ${flavour}, ${folder}`, { skip }, async (t) => {
      const { service, users } = await startService(t)
      const gateway = await startGateway(t, {
        trustedProxies: ['127.0.0.1'],
        forwardAuth: { flavour },
        impersonation: { grants }
      })
      const url = await start(t, { gateway: gateway.url, service, folder })
      const connect = (headers) => once(new WebSocket(url, { headers }), 'close')
      const asMary = await as('root', 'mary')

      t.equal((await send(url, '/', { headers: asMary })).status, 200)
      await t.rejects(connect(asMary), /403/)
      await connect(await as('root', 'dtanner'))
      await connect(await as('root'))
      t.strictSame(users, ['dtanner', 'root'])
    })
  }
}
