import Fastify from 'fastify'
import t from 'tap'
import endpoints from '../../dist/plugins/endpoints/index.js'
import switchOnce, * as exported from '../../dist/plugins/index.js'
import { buildService, optionsWith } from '../helpers/apps.js'
import { as } from '../helpers/people.js'

t.test('the entry point exports what the contract names, and little else', async (t) => {
  t.strictSame(Object.keys(exported), [
    'SWITCH_USER_ONCE_HEADER',
    'SwitchOnceError',
    'default',
    'withSwitchHeaders'
  ])
  t.equal(exported.SWITCH_USER_ONCE_HEADER, 'X-Switch-User-Once')
})

t.test('bad options stop start-up and name the key', async (t) => {
  for (const [options, message] of [
    [{ impersonaton: {} }, /^impersonaton: unknown key. The nearest valid key is "impersonation"/],
    [{ impersonation: { protectedRole: [] } }, /^impersonation.protectedRole: .* "protectedRoles"/],
    [{ impersonation: { protectedRoles: 'ROOT' } }, /expected a list/],
    [{ authenticate: undefined }, /^authenticate: /],
    [{ authenticate: {} }, /needs jwt, certificate or custom/],
    [{ authenticate: { certificate: {}, jwtCookie: 'login' } }, /jwtCookie: needs jwt/],
    [{ hook: 'preValidation' }, /^hook: expected one of preHandler, onRequest/],
    [{ prefix: '/api' }, /^prefix: .*inside a scope/],
    [{ decoratorName: 'switchOnce' }, /^decoratorName: is taken/],
    [{ audit: { file: '/no/such/folder/audit.log' } }, /^audit.file: .*cannot be opened/]
  ]) {
    await t.rejects(
      buildService(t, options),
      { code: 'SWITCH_ONCE_BAD_CONFIG', message },
      String(message)
    )
  }
})

t.test('a mistake in route config is an error, never an open route', async (t) => {
  const { app } = await buildService(t)
  for (const [config, message] of [
    [{ switchOnce: { role: ['A'] } }, /GET \/x: config.switchOnce.role: .* "roles"/],
    [{ switchonce: { roles: ['A'] } }, /config.switchonce: .* "switchOnce"/],
    [{ switchOne: { roles: ['A'] } }, /config.switchOne: .* "switchOnce"/],
    [{ switchOnce: { roles: 'A' } }, /expected a list/],
    [{ switchOnce: { roles: [] } }, /one or more roles/],
    [{ switchOnce: { roles: undefined } }, /roles: is undefined/],
    [{ switchOnce: { roles: [undefined] } }, /roles\[0\]/],
    [{ switchOnce: { public: 'false' } }, /true or false/],
    [{ switchOnce: { public: true, roles: ['A'] } }, /cannot go with roles/],
    [{ switchOnce: false }, /expected/]
  ]) {
    t.throws(() => app.get('/x', { config }, async () => ''), { message }, JSON.stringify(config))
  }
})

t.test('roles is any of, allRoles is all of, and both must hold', async (t) => {
  const people = { a: ['A'], bc: ['B', 'C'], abc: ['A', 'B', 'C'], ab: ['A', 'B'] }
  const { app } = await buildService(t, {
    directory: { users: Object.entries(people).map(([username, roles]) => ({ username, roles })) }
  })
  const routes = {
    '/any': { roles: ['A', 'Z'] },
    '/all': { allRoles: ['B', 'C'] },
    '/both': { roles: ['A'], allRoles: ['B', 'C'] }
  }
  for (const [url, switchOnce] of Object.entries(routes)) {
    app.get(url, { config: { switchOnce } }, async () => '')
  }
  const admitted = {}
  for (const url in routes) {
    admitted[url] = []
    for (const name in people) {
      if ((await app.inject({ url, headers: await as(name) })).statusCode === 200) {
        admitted[url].push(name)
      }
    }
  }
  t.strictSame(admitted, { '/any': ['a', 'abc', 'ab'], '/all': ['bc', 'abc'], '/both': ['abc'] })
})

t.test(
  'it refuses to run twice over one route, and the endpoints refuse to run without it',
  async (t) => {
    const { app } = await buildService(t)
    await t.rejects(
      app.register(async (scope) => scope.register(switchOnce, optionsWith())).after(),
      /already registered/
    )
    await t.rejects(Fastify().register(endpoints).ready(), /register fastify-switch-once before/)
  }
)
