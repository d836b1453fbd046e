import Fastify from 'fastify'
import { ordersOf } from './route.js'

const { port, vary } = JSON.parse(process.argv[2])

const app = Fastify()
if (vary) {
  // The least that any plugin must do, so that a cache keeps switched answers apart.
  app.addHook('onRequest', (_request, reply, done) => {
    reply.header('vary', 'X-Switch-User-Once')
    done()
  })
}
app.get('/orders/:id', async () => ordersOf('dtanner'))
await app.listen({ host: '127.0.0.1', port })
