import t from 'tap'
import { createTestAuthority } from '../../../dist/plugins/testing.js'
import { buildService } from '../../helpers/apps.js'
import { startService, visitor } from '../../helpers/browser-mode.js'
import { freePort } from '../../helpers/http.js'
import { jsonServer, serviceUnder } from '../../helpers/policy-services.js'
import { until } from '../../helpers/wait.js'

const permit = () => ({ decision: true })
const requestOf = ({ body }) => body.resource.properties.request

t.test('it is asked only about switches that pass the local checks, and every time', async (t) => {
  let decision = true
  const { url, calls } = await jsonServer(t, () => ({ decision }))
  const { ask, audit } = await serviceUnder(
    t,
    { authzen: { url } },
    {
      grants: [{ name: 'read', methods: ['GET'] }],
      canImpersonate: ({ target }) => target.username !== 'root'
    }
  )
  t.equal((await ask('/me', { target: null })).outcome, 200)
  for (const request of [{ caller: 'dtanner' }, { method: 'POST' }, { target: 'root' }]) {
    t.equal((await ask('/me', request)).outcome, 'NOT_PERMITTED')
  }
  t.equal((await ask('/tokens')).outcome, 'ROUTE_FORBIDS')
  t.equal(calls.length, 0)

  t.equal((await ask()).outcome, 200)
  decision = false
  t.equal((await ask()).outcome, 'NOT_PERMITTED')
  t.match((await audit(7)).at(-1), { event: 'switch.refused', check: 'policyService' })
})

t.test('every spelling and every method must be permitted', async (t) => {
  const { url, calls } = await jsonServer(t, (call) => {
    const { method, path } = requestOf(call)
    return { decision: path !== '/secret' && method !== 'DELETE', context: { path } }
  })
  const { ask } = await serviceUnder(t, { authzen: { url } })
  for (const path of [
    '/secret',
    '/secret/',
    '/Secret',
    '/%73ecret',
    '/secret;a',
    '//secret',
    '/secret%3Fa',
    '/%C5%BFecret'
  ]) {
    t.equal((await ask(path)).outcome, 'NOT_PERMITTED', path)
  }
  t.equal(
    (await ask('/me', { headers: { 'x-http-method-override': 'DELETE' } })).outcome,
    'NOT_PERMITTED'
  )
  t.same(
    (await ask('/Open/')).json,
    { attributes: { path: '/Open/' } },
    'the attributes are those of the path as sent'
  )
  calls.length = 0
  t.equal((await ask('/open/%2e%2e/secret')).outcome, 'BAD_PATH')
  t.equal((await ask('/open/%2e%2e/secret', { target: 'nobody' })).outcome, 'BAD_PATH')
  t.equal(calls.length, 0)
})

t.test('whoami and can-i are put to the service too', async (t) => {
  const allowed = ['/orders']
  const { url, calls } = await jsonServer(t, (call) => ({
    decision: allowed.includes(requestOf(call).path)
  }))
  const { ask } = await serviceUnder(t, { authzen: { url } })
  t.equal((await ask('/_switch-once/whoami')).outcome, 'NOT_PERMITTED')
  t.equal((await ask('/_switch-once/can-i?path=/orders')).outcome, 'NOT_PERMITTED')
  allowed.push('/_switch-once/can-i')
  t.equal((await ask('/_switch-once/can-i?path=/me')).json.switchAllowed, false)
  t.equal((await ask('/_switch-once/can-i?method=POST&path=/orders')).json.switchAllowed, true)
  t.match(calls.slice(-2).map(requestOf), [
    { method: 'GET', path: '/_switch-once/can-i' },
    { method: 'POST', path: '/orders' }
  ])
})

t.test("browser mode's start, its state and each request are put to the service", async (t) => {
  let decision = true
  const { url, calls } = await jsonServer(t, () => ({ decision }))
  const root = await visitor(
    await startService(t, { impersonation: { policyService: { authzen: { url }, timeout: 30 } } }),
    'root'
  )
  await root.start({ user: 'mary' })
  await root.state()
  decision = false
  t.equal((await root.me()).code, 'NOT_PERMITTED')
  t.equal((await root.finish()).status, 200)
  t.same(
    calls.map(requestOf).map(({ method, path }) => `${method} ${path}`),
    ['POST /_switch-once/impersonation', 'GET /_switch-once/impersonation', 'GET /me']
  )
})

t.test('whatever goes wrong is a 503 that gives nothing away', async (t) => {
  const elsewhere = await jsonServer(t, permit)
  const failures = {
    'answered 500': (response) =>
      void response.writeHead(500).end('{"decision":true,"echo":"s3cret"}'),
    'answered 307': (response) => void response.writeHead(307, { location: elsewhere.url }).end(),
    'answered 200 without a decision': (response) => void response.end('<html>s3cret'),
    'over 1048576 bytes': () => ({ decision: true, padding: 'x'.repeat(2 ** 20) }),
    'attributes are over 2048 bytes': () => ({
      decision: true,
      context: { text: 'é'.repeat(1024) }
    }),
    'socket hang up': (response) => void response.destroy(),
    'Parse Error': (response) => void response.socket.end('s3cret')
  }
  for (const [cause, answer] of Object.entries(failures)) {
    const { url, calls } = await jsonServer(t, (_call, response) => answer(response))
    const { ask, log } = await serviceUnder(t, { authzen: { url, token: 's3cret' } })
    const { outcome, text } = await ask()
    t.same([outcome, calls.length], ['UNAVAILABLE', 1], cause)
    t.notMatch(text, /127\.0\.0\.1|s3cret/)
    t.match(log(), cause)
    t.notMatch(log(), 's3cret')
  }
  t.equal(elsewhere.calls.length, 0)
  const down = await serviceUnder(t, { authzen: { url: `http://127.0.0.1:${await freePort()}` } })
  t.equal((await down.ask()).outcome, 'UNAVAILABLE')
  t.match(down.log(), 'ECONNREFUSED')
})

t.test('a service that stalls is given up, and its connection closed', async (t) => {
  for (const stall of [() => {}, (response) => void response.write('{"decision":true')]) {
    let open = 0
    const { url } = await jsonServer(t, (_call, response) => {
      open++
      stall(response.on('close', () => open--))
    })
    const { ask } = await serviceUnder(t, { authzen: { url }, timeout: 0.3 })
    t.equal((await ask()).outcome, 'UNAVAILABLE')
    await until(() => open === 0)
  }
})

t.test('the time-out covers all of the spellings together', async (t) => {
  const { url } = await jsonServer(
    t,
    () => new Promise((resolve) => setTimeout(resolve, 150, permit()))
  )
  const { ask } = await serviceUnder(t, { authzen: { url }, timeout: 0.4 })
  t.equal((await ask('/Four/')).outcome, 'UNAVAILABLE')
})

t.test('a kept connection that the service has dropped is replaced', async (t) => {
  const { url, calls } = await jsonServer(t, (_call, response) => {
    if (response.socket.used) {
      response.destroy()
      return undefined
    }
    response.socket.used = true
    return permit()
  })
  const { ask } = await serviceUnder(t, { authzen: { url } })
  t.same([(await ask('/Two')).outcome, calls.length], [200, 3])
})

t.test("the service's certificate is verified", async (t) => {
  const authority = await createTestAuthority()
  const { url } = await jsonServer(t, permit, await authority.server())
  const misnamed = await jsonServer(t, permit, await authority.server(['other.test']))
  const outcome = async (authzen) => (await (await serviceUnder(t, { authzen })).ask()).outcome
  t.equal(await outcome({ url, ca: authority.ca }), 200)
  t.equal(await outcome({ url }), 'UNAVAILABLE')
  t.equal(await outcome({ url: misnamed.url, ca: authority.ca }), 'UNAVAILABLE')
})

t.test('bad options stop start-up', async (t) => {
  const url = 'https://pdp.test'
  const openam = {
    url,
    policySet: 'set',
    resource: 'api',
    serviceAccount: { username: 'a', password: 's3cret' }
  }
  const mistakes = [
    [{}, 'policyService: needs one of authzen and openam'],
    [{ authzen: { url }, openam }, 'policyService: needs one of'],
    [{ authzen: { url }, timeout: 0 }, 'timeout: expected seconds'],
    [{ authzen: { url: 'http://pdp.test' } }, 'authzen.url: expected an https: URL'],
    [{ authzen: { url: 'https://a:s3cret@pdp.test' } }, 'authzen.url: may hold no user name'],
    [{ authzen: { url: 'https://pdp.test/?key=s3cret' } }, 'authzen.url: may hold no user name'],
    [{ authzen: { url, token: 'Bearer s3cret' } }, 'authzen.token: expected the token alone'],
    [{ authzen: { url, ca: 'missing.pem' } }, 'authzen.ca: missing.pem: cannot be read'],
    [{ openam: { ...openam, url: 'http://am.test' } }, 'openam.url: expected an https: URL'],
    [{ openam: { ...openam, resource: 'api{Path}' } }, 'openam.resource: may hold {path}'],
    [{ openam: { ...openam, realm: '/a/..' } }, 'openam.realm: expected a realm'],
    [{ openam: { ...openam, authLevels: { 'a"b': 1 } } }, 'expected an acr value'],
    [{ openam: { ...openam, polcySet: 'set' } }, 'The nearest valid key is "policySet"']
  ]
  for (const [policyService, message] of mistakes) {
    const error = await buildService(t, { impersonation: { policyService } }).catch(
      (error) => error
    )
    t.match(error.message, message)
    t.notMatch(error.message, 's3cret')
  }
})
