import Fastify from 'fastify'
import t from 'tap'
import endpoints from '../../dist/plugins/endpoints/index.js'
import switchOnce from '../../dist/plugins/index.js'
import { buildService, optionsWith, startGateway } from '../helpers/apps.js'
import { as } from '../helpers/people.js'

const asker = (app) => async (method, path, caller, target) =>
  (
    await app.inject({
      url: `/_switch-once/can-i?${new URLSearchParams({ method, path })}`,
      headers: await as(caller, target)
    })
  ).json()

t.test(
  'can-i says which rule decided and which role is missing, and runs no handler',
  async (t) => {
    const { app, audit } = await buildService(t, {
      impersonation: {
        grants: [{ name: 'reads', methods: ['GET'], paths: ['/orders/*', '/tokens'] }]
      }
    })
    app.delete(
      '/orders/:id',
      { config: { switchOnce: { roles: ['X', 'Y'], allRoles: ['ORDERS_READ', 'Z'] } } },
      async () => t.fail('ran')
    )
    const ask = asker(app)
    t.strictSame(await ask('GET', '/orders?page=2', 'root', 'DTANNER'), {
      allowed: true,
      basis: 'roles',
      switchAllowed: true,
      rule: 'GET /orders',
      missingRoles: { anyOf: [], allOf: [] },
      user: 'dtanner'
    })
    t.strictSame(
      (await audit(2)).map(({ event, path }) => `${event} ${path}`),
      ['switch.granted /_switch-once/can-i', 'switch.finished /_switch-once/can-i']
    )
    t.hasStrict(await ask('delete', '/orders/7', 'root', 'dtanner'), {
      allowed: false,
      switchAllowed: false,
      switchRefusal: { code: 'SWITCH_ONCE_NOT_PERMITTED' },
      rule: 'DELETE /orders/:id',
      missingRoles: { anyOf: ['X', 'Y'], allOf: ['Z'] }
    })
    t.hasStrict(await ask('GET', '/tokens', 'root', 'mary'), {
      allowed: true,
      switchAllowed: false,
      switchRefusal: { code: 'SWITCH_ONCE_ROUTE_FORBIDS' }
    })
    t.hasStrict(await ask('POST', '/me', 'mary'), {
      allowed: true,
      basis: 'authenticated',
      switchAllowed: true,
      rule: 'POST /me'
    })
    t.hasStrict(await ask('HEAD', '/status', 'mary'), { allowed: true, basis: 'public' })
    t.hasStrict(await ask('GET', '/missing', 'mary'), {
      allowed: false,
      basis: 'authenticated',
      rule: null
    })
    t.hasStrict(await ask('GET', '/me?_method=DELETE', 'root', 'mary'), { switchAllowed: false })
    t.hasStrict(await ask('GET', '/orders/../me', 'root', 'mary'), { code: 'SWITCH_ONCE_BAD_PATH' })
  }
)

t.test('can-i says where a request is left to the service', async (t) => {
  const ask = asker((await buildService(t, { unswitched: 'pass' })).app)
  t.hasStrict(await ask('POST', '/me', 'mary'), { basis: 'authenticated', leftAlone: true })
  for (const question of [
    ['GET', '/orders', 'mary'],
    ['POST', '/me', 'root', 'mary'],
    ['GET', '/_switch-once/whoami', 'mary']
  ]) {
    const { user, leftAlone } = await ask(...question)
    t.strictSame([user, leftAlone], ['mary', undefined], question.join(' '))
  }
})

t.test('a question that is not one is a 400', async (t) => {
  const { app } = await buildService(t)
  for (const query of [
    '',
    'path=orders',
    'path=/a&path=/b',
    'path=/a&method=FETCH',
    'path=/a&method=GET&method=PUT',
    'path=/a%20b'
  ]) {
    const response = await app.inject({
      url: `/_switch-once/can-i?${query}`,
      headers: await as('mary')
    })
    t.equal(response.json().code, 'SWITCH_ONCE_BAD_REQUEST', query)
  }
})

t.test('in the plugin it follows the router, and says so where it cannot', async (t) => {
  const app = Fastify({ routerOptions: { caseSensitive: false } })
  t.teardown(() => app.close())
  const admin = { config: { switchOnce: { roles: ['ADMIN'] } } }
  app.get('/early', admin, async () => '')
  app.get('/things/early', admin, async () => '')
  await app.register(switchOnce, optionsWith())
  await app.register(endpoints)
  app.get('/things/:id', async () => '')
  app.get('/versioned', async () => '')
  app.get('/versioned', { ...admin, constraints: { version: '2.0.0' } }, async () => '')
  await app.register(
    async (scope) => {
      scope.get('/', admin, async () => '')
    },
    { prefix: '/admin' }
  )
  const ask = asker(app)
  for (const path of ['/admin', '/admin/', '/ADMIN']) {
    t.hasStrict(await ask('GET', path, 'mary'), { allowed: false, basis: 'roles' }, path)
  }
  t.hasStrict(await ask('GET', '/things/7', 'mary'), { allowed: true, rule: 'GET /things/:id' })
  for (const path of ['/early', '/things/early', '/versioned']) {
    t.equal((await ask('GET', path, 'mary')).code, 'SWITCH_ONCE_NOT_SUPPORTED', path)
  }
})

t.test("in the gateway it gives the rules' answer", async (t) => {
  const { app } = await startGateway(t, {
    upstream: 'http://127.0.0.1:9',
    routes: [{ path: '/orders/*', methods: ['GET'], roles: ['ORDERS_READ'] }]
  })
  const ask = asker(app)
  t.match(await ask('GET', '/orders/1', 'root', 'mary'), {
    allowed: false,
    basis: 'roles',
    rule: '/orders/*',
    missingRoles: { anyOf: ['ORDERS_READ'] }
  })
  t.hasStrict(await ask('POST', '/orders/1', 'dtanner'), {
    allowed: false,
    basis: 'roles',
    rule: null
  })
  t.equal((await ask('GET', '/ORDERS', 'dtanner')).code, 'SWITCH_ONCE_BAD_PATH')
})

t.test('a policy that cannot answer makes can-i a 503, not a no', async (t) => {
  const canImpersonate = ({ request }) =>
    request.path.endsWith('/can-i') || Promise.reject(new Error('down'))
  const { app } = await buildService(t, { impersonation: { canImpersonate } })
  t.equal((await asker(app)('GET', '/me', 'root', 'mary')).code, 'SWITCH_ONCE_UNAVAILABLE')
})
