// For speed, the requests of one turn of the event loop go through each step together.
import { AsyncLocalStorage } from 'node:async_hooks'
import { once } from 'node:events'
import t from 'tap'
import switchOnce from '../../dist/plugins/index.js'
import { optionsWith } from '../helpers/apps.js'
import { HOOKS, host } from '../helpers/hosts.js'
import { as } from '../helpers/people.js'

const switched = await as('root', 'mary')

for (const hook of HOOKS) {
  t.test(`requests that go on together keep their own user and context (${hook})`, async (t) => {
    const app = host(t)
    const store = new AsyncLocalStorage()
    const steps = []
    app.addHook('onRequest', (request, _reply, done) => {
      steps.push('arrived')
      store.run(request.params.name, done)
    })
    await app.register(switchOnce, optionsWith({ hook, unswitched: 'pass' }))
    app.get('/:name', async (request) => {
      steps.push('handled')
      return [store.getStore(), request.user?.username ?? null]
    })
    await app.ready()

    const requests = { a: {}, b: switched, c: {}, d: await as('root', 'dtanner') }
    const responses = await Promise.all(
      Object.entries(requests).map(([name, headers]) => app.inject({ url: `/${name}`, headers }))
    )
    t.strictSame(
      responses.map((response) => response.json()),
      [
        ['a', null],
        ['b', 'mary'],
        ['c', null],
        ['d', 'dtanner']
      ]
    )
    t.equal(steps.indexOf('handled'), 4)
  })

  t.test(`a body that pass leaves alone reaches its handler at once (${hook})`, async (t) => {
    const app = host(t)
    await app.register(switchOnce, optionsWith({ hook, unswitched: 'pass' }))
    app.post('/', async ({ raw, body }) => {
      await once(raw, 'close')
      return body
    })
    const url = await app.listen({ host: '127.0.0.1', port: 0 })
    const request = { method: 'POST', body: 'text', signal: AbortSignal.timeout(10_000) }
    t.equal(await (await fetch(url, request)).text(), 'text')
  })

  t.test(`a handler that throws at once gives a 500 under pass (${hook})`, async (t) => {
    const app = host(t)
    await app.register(switchOnce, optionsWith({ hook, unswitched: 'pass' }))
    app.get('/', () => {
      throw new Error('broken')
    })
    t.has((await app.inject('/')).json(), { statusCode: 500, message: 'broken' })
  })
}
