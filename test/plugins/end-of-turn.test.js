// For speed, the requests of one turn of the event loop are decided together.
import { AsyncLocalStorage } from 'node:async_hooks'
import { once } from 'node:events'
import { connect } from 'node:net'
import t from 'tap'
import switchOnce from '../../dist/plugins/index.js'
import { optionsWith } from '../helpers/apps.js'
import { head } from '../helpers/gateway.js'
import { HOOKS, host } from '../helpers/hosts.js'
import { as } from '../helpers/people.js'

for (const hook of HOOKS) {
  t.test(`requests that go on together keep their own user and context (${hook})`, async (t) => {
    const app = host(t)
    const store = new AsyncLocalStorage()
    app.addHook('onRequest', (request, _reply, done) => store.run(request.params.name, done))
    await app.register(switchOnce, optionsWith({ hook }))
    app.get('/:name', async (request) => `${store.getStore()} ${request.user.username}`)
    await app.ready()

    const requests = {
      a: await as('root'),
      b: await as('root', 'mary'),
      c: await as('dtanner'),
      d: await as('root', 'dtanner')
    }
    const responses = await Promise.all(
      Object.entries(requests).map(([name, headers]) => app.inject({ url: `/${name}`, headers }))
    )
    t.strictSame(
      responses.map(({ body }) => body),
      ['a root', 'b mary', 'c dtanner', 'd dtanner']
    )
  })

  t.test(`a request that pass leaves alone is not held back (${hook})`, async (t) => {
    const app = host(t)
    await app.register(switchOnce, optionsWith({ hook, unswitched: 'pass' }))
    const handled = []
    app.all('/order', async ({ method }) => handled.push(method))
    app.get('/missing', async (_request, reply) => {
      reply.callNotFound()
    })
    await app.listen({ host: '127.0.0.1', port: 0 })
    t.equal((await app.inject('/missing')).statusCode, 404)

    const socket = connect(app.server.address().port, '127.0.0.1').resume()
    const withBody = { 'content-type': 'text/plain', 'content-length': 1, connection: 'close' }
    socket.write(`${head('DELETE /order')}${head('PUT /order', withBody)}x`)
    await once(socket, 'close')
    t.strictSame(handled, ['DELETE', 'PUT'], 'pipelined requests keep their order')
  })
}
