import Fastify from 'fastify'
import { ordersOf } from './route.js'

const { port } = JSON.parse(process.argv[2])

await Fastify()
  .get('/orders/:id', async () => ordersOf('dtanner'))
  .listen({ host: '127.0.0.1', port })
