import express from 'express'
import fc from 'fast-check'
import methodOverride from 'method-override'
import t from 'tap'
import { startGateway } from '../helpers/apps.js'
import { send, serve } from '../helpers/http.js'
import { nginx, startNginx } from '../helpers/nginx.js'
import { oddPaths } from '../helpers/paths.js'
import { as } from '../helpers/people.js'

const routes = [
  { path: '/admin/*', roles: ['ADMIN'] },
  { path: '/docs/keys', roles: ['ADMIN'] },
  { path: '/*', public: true }
]
const generated = [
  ...new Set(fc.sample(oddPaths(['admin', 'docs', 'keys']), { seed: 7, numRuns: 800 }))
]

/** Of `paths`, those for which this server gives an anonymous client a guarded page. */
async function leaksOf(url, paths) {
  const leaks = []
  for (const path of paths) if ((await send(url, path)).text === 'secret') leaks.push(path)
  return leaks
}

async function expectGuarded(t, upstream, ownSpellings, otherSpellings) {
  const { url } = await startGateway(t, { upstream, routes })
  t.same(
    await leaksOf(upstream, [...ownSpellings, ...otherSpellings]),
    ownSpellings,
    'this server has readings of its own'
  )
  const leaks = await leaksOf(upstream, generated)
  t.ok(leaks.length > 30, `${leaks.length} generated paths reach the guarded pages directly`)
  t.same(await leaksOf(url, [...ownSpellings, ...leaks]), [], 'and none does through the gateway')
  t.equal((await send(url, '/Docs//a%2Fb;c/')).text, 'open')
}

const forExpress = ['/ADMIN/x', '/docs/keys/', '/docs/KEYS']
const forNginx = [
  '//admin/x',
  '/%61dmin/x',
  '/docs%2Fkeys',
  '/docs/../admin/x',
  '/x/%2e%2e/docs/keys'
]

t.test('Express', async (t) => {
  const secret = (_request, response) => response.send('secret')
  const app = express()
    .use('/admin', secret)
    .get('/docs/keys', secret)
    .use((_request, response) => response.send('open'))
  await expectGuarded(t, await serve(t, app), forExpress, forNginx)
})

t.test('nginx', { skip: nginx.skip }, async (t) => {
  const { url } = await startNginx(
    t,
    (address) => `server {
    listen ${address};
    location /admin/ { return 200 secret; }
    location = /docs/keys { return 200 secret; }
    location / { return 200 open; }
  }`
  )
  await expectGuarded(t, url, forNginx, forExpress)
})

t.test("a method override cannot get round a rule's methods, or a grant's", async (t) => {
  const overrides = ['X-HTTP-Method-Override', 'X-HTTP-Method', 'X-Method-Override']
  const app = express()
    .use([...overrides, '_method'].map((getter) => methodOverride(getter)))
    .use(({ method }, response) => response.send(method))
  const { url } = await startGateway(t, {
    upstream: await serve(t, app),
    routes: [{ path: '/*', methods: ['DELETE'], roles: ['ORDERS_READ'] }, { path: '/*' }],
    impersonation: {
      grants: [
        { name: 'posts', callers: { users: ['ci'] }, targets: { users: ['*'] }, methods: ['POST'] }
      ]
    }
  })
  for (const [path, header] of [
    ...overrides.map((name) => ['/', { [name]: 'delete' }]),
    ['/?_method=DELETE', {}]
  ]) {
    const post = async (...who) =>
      send(url, path, { method: 'POST', headers: { ...(await as(...who)), ...header } })
    t.equal((await post('dtanner')).text, 'DELETE')
    t.equal((await post('mary')).json.code, 'SWITCH_ONCE_ACCESS_DENIED')
    t.equal((await post('ci', 'dtanner')).json.code, 'SWITCH_ONCE_NOT_PERMITTED')
  }
})
