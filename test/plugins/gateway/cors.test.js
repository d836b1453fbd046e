import t from 'tap'
import { parse } from 'yaml'
import { launch, skip } from '../../helpers/chromium.js'
import { example } from '../../helpers/docs.js'
import { startProxy } from '../../helpers/gateway.js'
import { send, serve } from '../../helpers/http.js'
import { as } from '../../helpers/people.js'

const { cors } = parse(example('docs/reference/gateway.md', 'cors'))
const [origin] = cors.origins
const switched = await as('root', 'dtanner')
const preflight = { origin, 'access-control-request-method': 'PUT' }

const answerWithOwnCors = (_request, response) =>
  response
    .writeHead(200, {
      'access-control-allow-origin': '*',
      'access-control-allow-credentials': 'true',
      'access-control-expose-headers': 'X-Total',
      'x-total': '7',
      vary: 'Accept'
    })
    .end('ok')

t.test('a preflight is answered here, and any other OPTIONS is decided and relayed', async (t) => {
  const { url, seen } = await startProxy(t, { cors })
  const options = (path, headers) => send(url, path, { method: 'OPTIONS', headers })
  for (const path of ['/orders', '/_switch-once/whoami']) {
    const { status, headers } = await options(path, preflight)
    t.strictSame([status, headers['access-control-allow-origin']], [204, origin])
  }
  const stranger = await options('/', { ...preflight, origin: `${origin}.test` })
  t.equal(stranger.headers['access-control-allow-origin'], undefined)
  t.equal((await options('/', { origin })).status, 401)
  t.equal((await options('/_switch-once/none', switched)).status, 404)
  t.equal(seen.length, 0)
  t.equal((await options('/', { origin, ...switched })).text, 'ok')
})

t.test('forward auth never takes a preflight for a permission', async (t) => {
  const forwardAuth = { flavour: 'envoy' }
  const { url } = await startProxy(t, { cors, forwardAuth, trustedProxies: ['127.0.0.1'] })
  const request = { method: 'OPTIONS', headers: preflight }
  t.equal((await send(url, '/_switch-once/auth/orders', request)).status, 401)
})

t.test("the upstream's own CORS headers give way only where cors is set", async (t) => {
  const headersWith = async (options, from) => {
    const { url } = await startProxy(t, options, answerWithOwnCors)
    return (await send(url, '/', { headers: { ...switched, origin: from } })).headers
  }
  const listed = await headersWith({ cors }, origin)
  t.equal(listed['access-control-allow-origin'], origin)
  t.equal(listed['access-control-allow-credentials'], undefined)
  t.equal(listed.vary, 'Accept, Origin, X-Switch-User-Once')
  t.notMatch(Object.keys(await headersWith({ cors }, 'null')).join(), 'access-control')
  t.equal((await headersWith({}, origin))['access-control-allow-origin'], '*')
})

t.test('a reload changes the origins, and a mistake in one is refused', async (t) => {
  const { app, url, options } = await startProxy(t, { cors })
  const allowed = async (from) =>
    (await send(url, '/', { headers: { origin: from } })).headers['access-control-allow-origin']
  const reload = (...origins) => app.reload({ ...options, cors: { origins } })
  await reload('capacitor://localhost')
  t.equal(await allowed(origin), undefined)
  t.equal(await allowed('capacitor://localhost'), 'capacitor://localhost')
  for (const bad of ['*', 'null', 'a.test', 'https://*.a.test', `${origin}/`, `${origin}:443`]) {
    await t.rejects(reload(bad), /cors.origins\[0\]: expected an origin/)
  }
  await t.rejects(app.reload({ ...options, cors: undefined }), /cors: this change needs a restart/)
})

t.test('in Chromium', { skip }, async (t) => {
  const open = await launch(t)
  const site = () => serve(t, (_request, response) => response.end('a page'))
  const [listed, unlisted] = [await site(), await site()]
  const { app, url, options } = await startProxy(
    t,
    { cors: { origins: [listed] } },
    answerWithOwnCors
  )
  const call = (page, path, init) =>
    page.evaluate(
      async ([target, settings]) => {
        const response = await fetch(target, settings).catch((error) => error)
        if (response instanceof Error) return response.message
        const headers = Object.fromEntries(response.headers)
        return { ...headers, status: response.status, text: await response.text() }
      },
      [url + path, init]
    )
  const page = await open(t, { url: listed })
  t.has(await call(page, '/orders', { method: 'PUT', body: '{}', headers: switched }), {
    text: 'ok',
    'x-switched-user': 'dtanner',
    'x-total': '7'
  })
  t.match(await call(page, '/orders', { headers: await as('mary', 'root') }), {
    status: 403,
    text: /"message"/,
    'x-switch-user-error': 'SWITCH_ONCE_NOT_PERMITTED'
  })
  t.match(await call(page, '/orders'), { status: 401, 'www-authenticate': /Bearer/ })
  t.match(await call(page, '/_switch-once/whoami', { headers: switched }), { text: /dtanner/ })

  const withCookies = { credentials: 'include', headers: switched }
  t.equal(await call(page, '/a', withCookies), 'Failed to fetch')
  await app.reload({ ...options, cors: { origins: [listed], credentials: true } })
  t.has(await call(page, '/b', withCookies), { status: 200 })

  const other = await open(t, { url: unlisted })
  t.equal(await call(other, '/orders', { headers: switched }), 'Failed to fetch')
})
