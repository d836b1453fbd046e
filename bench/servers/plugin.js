import Fastify from 'fastify'
import switchOnce from '../../dist/plugins/index.js'
import { ordersOf } from './route.js'

const { port, options, https, routes = 0, anyName } = JSON.parse(process.argv[2])
if (anyName) {
  options.directory = {
    findUser: (username) => ({ username, roles: ['ESAPIS_IMPERSONATE', 'ORDERS_READ'] })
  }
}

const app = Fastify({ https })
await app.register(switchOnce, options)
const config = { switchOnce: { roles: ['ORDERS_READ'] } }
for (let index = 1; index < routes; index++) {
  app.get(`/area-${index}/:id`, { config }, async () => '')
}
if (options.unswitched === 'pass') {
  // A route that stated roles would be guarded all the same.
  app.get('/orders/:id', async () => ordersOf('dtanner'))
} else {
  app.get('/orders/:id', { config }, async (request) => ordersOf(request.user.username))
}
await app.listen({ host: '127.0.0.1', port })
