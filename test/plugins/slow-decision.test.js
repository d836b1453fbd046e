// A decision takes time, even with no switch. The host's own hooks must work as they would without.
import { AsyncLocalStorage } from 'node:async_hooks'
import Fastify from 'fastify'
import t from 'tap'
import switchOnce from '../../dist/plugins/index.js'
import { buildService, optionsWith } from '../helpers/apps.js'
import { HOOKS } from '../helpers/hosts.js'
import { as, issuer } from '../helpers/people.js'

const callers = {
  anonymous: {},
  unswitched: await as('mary'),
  switched: await as('root', 'mary')
}

t.test("a guard's 400 stops the handler, though the guard does not return the reply", async (t) => {
  const reject = async (_request, reply) => {
    reply.send(Object.assign(new Error('bad signature'), { statusCode: 400 }))
  }
  for (const toUser of [undefined, async (user) => user]) {
    const { app } = await buildService(t, { toUser })
    let handlerRuns = 0
    const hookCounts = [0, 1, 2, 3, 4, 5, 6]
    for (const count of hookCounts) {
      const preValidation = [reject, ...Array.from({ length: count }, () => async () => {})]
      const config = { switchOnce: { public: true } }
      app.post(`/after/${count}`, { config, preValidation }, async () => ++handlerRuns)
    }
    for (const [name, headers] of Object.entries(callers)) {
      const statuses = []
      for (const count of hookCounts) {
        const request = { method: 'POST', url: `/after/${count}`, headers, payload: {} }
        statuses.push((await app.inject(request)).statusCode)
      }
      t.strictSame(new Set(statuses), new Set([400]), name)
    }
    t.equal(handlerRuns, 0)
  }
})

for (const hook of HOOKS) {
  t.test(`an earlier hook that listens to the body does not take it away (${hook})`, async (t) => {
    const app = Fastify({ forceCloseConnections: true })
    t.teardown(() => app.close())
    app.decorateRequest('bytes', 0)
    app.addHook('onRequest', (request, _reply, done) => {
      request.raw.on('data', (chunk) => {
        request.bytes += chunk.length
      })
      done()
    })
    await app.register(switchOnce, optionsWith({ hook }))
    app.post('/echo', async ({ body, bytes }) => ({ length: body.length, bytes }))
    const url = await app.listen({ host: '127.0.0.1', port: 0 })
    const post = (headers, length) =>
      fetch(`${url}/echo`, {
        method: 'POST',
        headers: { ...headers, 'content-type': 'text/plain' },
        body: 'x'.repeat(length),
        signal: AbortSignal.timeout(10_000)
      })

    for (const length of [7, 500_000]) {
      t.equal((await post(callers.anonymous, length)).status, 401)
      for (const headers of [callers.unswitched, callers.switched]) {
        t.strictSame(await (await post(headers, length)).json(), { length, bytes: length })
      }
    }
  })
}

for (const hook of HOOKS) {
  t.test(`a store that custom or toUser enters reaches the handler (${hook})`, async (t) => {
    const [logins, shown] = [new AsyncLocalStorage(), new AsyncLocalStorage()]
    const custom = ({ headers }) => {
      logins.enterWith(headers['x-login'])
      return headers['x-login']
    }
    const toUser = (user) => {
      shown.enterWith(user.username)
      return user
    }
    const authenticate = { jwt: [issuer.jwt], custom }
    const { app, listen } = await buildService(t, { hook, authenticate, toUser })
    app.all('/stores', async () => ({ login: logins.getStore(), user: shown.getStore() }))
    const url = `${await listen()}/stores`

    for (const request of [{}, { method: 'POST', body: 'text' }]) {
      for (const [headers, expected] of [
        [
          { 'x-login': 'root', 'x-switch-user-once': 'mary' },
          { login: 'root', user: 'mary' }
        ],
        [{ 'x-login': 'dtanner' }, { login: 'dtanner', user: 'dtanner' }],
        [callers.switched, { user: 'mary' }],
        [await as('ci'), { user: 'ci' }]
      ]) {
        t.has(await (await fetch(url, { ...request, headers })).json(), expected, request.method)
      }
    }
  })
}
