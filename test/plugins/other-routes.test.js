import { once } from 'node:events'
import express from '@fastify/express'
import files from '@fastify/static'
import swagger from '@fastify/swagger'
import websocket from '@fastify/websocket'
import t from 'tap'
import WebSocket from 'ws'
import endpoints from '../../dist/plugins/endpoints/index.js'
import switchOnce, { withSwitchHeaders } from '../../dist/plugins/index.js'
import { auditReader, buildService, optionsWith } from '../helpers/apps.js'
import { folderWith } from '../helpers/files.js'
import { HOOKS, host, loadExample } from '../helpers/hosts.js'
import { send } from '../helpers/http.js'
import { capturedLog } from '../helpers/logs.js'
import { as } from '../helpers/people.js'

for (const hook of HOOKS) {
  t.test(`routes opens and guards the routes of other plugins (${hook})`, async (t) => {
    const { routes } = await loadExample('docs/reference/plugin.md', 'routes')
    const { app, listen } = await buildService(t, { hook, routes })
    await app.register(files, { root: folderWith({ 'a.txt': 'text' }), prefix: '/assets/' })
    app.all('/health', async () => 'ok')
    app.get('/graphiql', async () => 'ok')
    app.get('/docs/own', { config: { switchOnce: { roles: ['ORDERS_READ'] } } }, async () => 'ok')
    const url = await listen()
    const mary = await as('mary')
    for (const [path, status, headers] of [
      ['/health', 200],
      ['/health', 403, await as('mary', 'root')],
      ['/assets/a.txt', 200],
      ['/assets/missing.txt', 404],
      ['/assets/a.txt?_method=DELETE', 401],
      ['/assets/../me', 400],
      ['/graphiql', 403, mary],
      ['/gr%61phiql', 400, mary],
      ['/docs/own', 401],
      ['/me', 401],
      ['/me', 200, mary]
    ]) {
      t.equal((await send(url, path, { headers })).status, status, path)
    }
    for (const [path, expected] of Object.entries({
      '/assets/a.txt': { allowed: true, basis: 'public', rule: 'GET /assets/*' },
      '/graphiql': { allowed: false, rule: 'ANY /graphiql/*' },
      '/docs/own': { allowed: false, rule: 'GET /docs/own' },
      '/me': { allowed: true, basis: 'authenticated' }
    })) {
      t.match(
        (await send(url, `/_switch-once/can-i?path=${path}`, { headers: mary })).json,
        expected
      )
    }
  })
}

t.test("a rule's roles hold under 'pass', and no rule opens our endpoints", async (t) => {
  const routes = [
    { path: '/me', roles: ['ORDERS_READ'] },
    { path: '/*', public: true }
  ]
  const { app } = await buildService(t, { unswitched: 'pass', routes })
  for (const url of ['/me', '/orders', '/_switch-once/users', '/_switch-once/whoami']) {
    t.equal((await app.inject(url)).statusCode, 401, url)
  }
})

t.test('a mistake in routes stops start-up, and an unreachable rule earns a warning', async (t) => {
  for (const [rule, message] of [
    [{ path: '/a', upstream: 'b' }, /^routes\[0\].upstream: unknown key/],
    [{ path: '/a', roles: undefined }, /^routes\[0\].roles: /],
    [{ path: 'a' }, /^routes\[0\].path: /]
  ]) {
    await t.rejects(buildService(t, { routes: [rule] }), { message })
  }
  const { lines, logger } = capturedLog()
  await buildService(t, { routes: [{ path: '/*' }, { path: '/a' }] }, { logger })
  t.match(lines, [{ msg: /^routes\[1\]: is unreachable/ }])
})

for (const hook of HOOKS) {
  for (const isFirst of [true, false]) {
    t.test(
      `a switched WebSocket (${hook}, registered ${isFirst ? 'before' : 'after'})`,
      async (t) => {
        const app = host(t)
        const options = optionsWith({ hook })
        if (isFirst) await app.register(websocket)
        await app.register(switchOnce, options)
        if (!isFirst) await app.register(websocket)
        app.websocketServer.on('headers', (lines) => lines.push('Set-Cookie: sid=1'))
        app.get('/', { websocket: true }, (socket, request) => {
          socket.on('message', () => socket.send(request.user.username))
        })
        const url = await app.listen({ host: '127.0.0.1', port: 0 })
        const headers = await as('root', 'mary')
        const ask = async (socket) => {
          socket.send('who')
          return String(await once(socket, 'message').then(([message]) => message))
        }

        const socket = new WebSocket(url, 'chat', { headers })
        const [[response]] = await Promise.all([once(socket, 'upgrade'), once(socket, 'open')])
        t.equal(response.headers['x-switched-user'], 'mary')
        t.notOk(response.headers['set-cookie'])
        t.equal(await ask(socket), 'mary')
        socket.close()
        await once(socket, 'close')

        const injected = await app.injectWS('/', { headers })
        t.equal(await ask(injected), 'mary', 'through injectWS too')
        injected.terminate()
        const records = await auditReader(options)(4)
        t.strictSame(
          records.map(({ status, aborted }) => aborted ?? status),
          [undefined, 101, undefined, 101]
        )
      }
    )
  }
}

t.test(
  'Express routes are switched only behind an onRequest hook, and start-up says so',
  async (t) => {
    for (const [hook, isFirst, isSwitched] of [
      ['preHandler', true, false],
      ['onRequest', false, false],
      ['onRequest', true, true]
    ]) {
      const { lines, logger } = capturedLog()
      const app = host(t, { logger })
      if (!isFirst) await app.register(express)
      await app.register(switchOnce, optionsWith({ hook }))
      if (isFirst) await app.register(express)
      app.use('/old', (request, response) => response.json({}))
      const url = await app.listen({ host: '127.0.0.1', port: 0 })
      const { headers } = await send(url, '/old', { headers: await as('root', 'mary') })
      t.equal(headers['x-switched-user'] === 'mary', isSwitched)
      t.match(headers['content-type'], 'application/json')
      t.equal(
        lines.filter(({ msg }) => msg.includes('@fastify/express')).length,
        isSwitched ? 0 : 1
      )
    }
  }
)

t.test("start-up names the routes outside the plugin's scope", async (t) => {
  for (const outside of [[], ['/api/open', '/api/open/:id']]) {
    const { lines, logger } = capturedLog()
    const app = host(t, { logger })
    for (const url of outside) app.get(url, async () => '')
    const api = async (scope) => {
      await scope.register(switchOnce, optionsWith())
      await scope.register(endpoints)
      scope.get('/me', async () => '')
    }
    await app.register(api, { prefix: '/api' }).ready()
    t.strictSame(
      lines.flatMap(({ routes }) => routes),
      outside.map((url) => `GET ${url}`)
    )
  }
})

for (const [version, type] of [
  ['openapi', { schema: { type: 'string' } }],
  ['swagger', { type: 'string' }]
]) {
  t.test(`the ${version} document has the headers once, and none of our endpoints`, async (t) => {
    const app = host(t)
    await app.register(swagger, { [version]: {}, transformObject: withSwitchHeaders })
    await app.register(switchOnce, optionsWith())
    await app.register(endpoints)
    const headers = { type: 'object', properties: { 'x-switch-user-once': { type: 'string' } } }
    app.route({ method: ['GET', 'PUT'], url: '/plain', handler: async () => '' })
    app.get('/declared', { schema: { headers } }, async () => '')
    await app.ready()
    const { paths } = app.swagger()
    t.strictSame(Object.keys(paths), ['/plain', '/declared'])
    t.match(paths['/plain'].put.parameters[0], {
      name: 'X-Switch-User-Once',
      in: 'header',
      ...type
    })
    t.equal(paths['/plain'].put.parameters.length, 2)
    t.equal(paths['/declared'].get.parameters.length, 2)
  })
}
