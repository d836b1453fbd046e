import { once } from 'node:events'
import websocket from '@fastify/websocket'
import Fastify from 'fastify'
import t from 'tap'
import { WebSocket } from 'ws'
import { buildService, startGateway } from '../helpers/apps.js'
import { as } from '../helpers/people.js'

const impersonation = {
  grants: [
    { name: 'read', targets: { users: ['mary'] }, methods: ['GET'] },
    { name: 'chat', targets: { users: ['dtanner'] }, methods: ['GET'], websockets: true }
  ]
}

async function listenForSockets(app) {
  await app.register(websocket)
  app.get('/socket', { websocket: true }, (socket) => socket.close())
  return app.listen({ host: '127.0.0.1', port: 0 })
}

const hosts = {
  plugin: async (t) => listenForSockets((await buildService(t, { impersonation })).app),
  async gateway(t) {
    const app = Fastify()
    t.teardown(() => app.close())
    return (await startGateway(t, { impersonation, upstream: await listenForSockets(app) })).url
  }
}

for (const [name, start] of Object.entries(hosts)) {
  t.test(`a real WebSocket needs websockets: true beside methods: ${name}`, async (t) => {
    const url = `${(await start(t)).replace('http', 'ws')}/socket`
    const open = async (target) => new WebSocket(url, { headers: await as('root', target) })
    await t.rejects(once(await open('mary'), 'open'), /Unexpected server response: 403/)
    const permitted = await open('dtanner')
    const [[{ statusCode }]] = await Promise.all([
      once(permitted, 'upgrade'),
      once(permitted, 'close')
    ])
    t.equal(statusCode, 101)
  })
}
