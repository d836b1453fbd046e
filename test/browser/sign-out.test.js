import t from 'tap'
import { parse } from 'yaml'
import { startGateway } from '../helpers/apps.js'
import { browserOptions, startService, visitor } from '../helpers/browser-mode.js'
import { example } from '../helpers/docs.js'
import { frontProxies } from '../helpers/front-proxies.js'
import { recordingUpstream } from '../helpers/gateway.js'

const PAGE = { accept: 'text/html,*/*;q=0.8', 'sec-fetch-dest': 'document' }
const { routes } = parse(example('docs/reference/browser.md', 'sign-out'))
// Signing out needs no grant for its method.
const impersonation = { grants: [{ name: 'reads', methods: ['GET'] }] }

async function plugin(t, hook) {
  const seen = []
  const addRoutes = (scope) =>
    scope.all('/logout', { config: { switchOnce: { signOut: true } } }, async () => seen.push(1))
  return {
    ...(await startService(t, { impersonation, hook }, { prefix: '/app', addRoutes })),
    seen
  }
}

async function gateway(t, flavour) {
  const { upstream, seen } = await recordingUpstream(t)
  const how = flavour ? { forwardAuth: { flavour }, trustedProxies: ['127.0.0.1'] } : { upstream }
  const { url, audit } = await startGateway(t, browserOptions({ routes, impersonation, ...how }))
  const origin = flavour
    ? await frontProxies[flavour].start(t, { gateway: url, service: upstream })
    : url
  return { origin, audit, seen }
}

const SETUPS = [
  ['the plugin', (t) => plugin(t, 'preHandler')],
  ['the plugin in onRequest', (t) => plugin(t, 'onRequest')],
  ['the gateway', (t) => gateway(t)],
  ['nginx', (t) => gateway(t, 'nginx'), frontProxies.nginx],
  ['Caddy', (t) => gateway(t, 'caddy'), frontProxies.caddy]
]

for (const [name, setUp, frontProxy] of SETUPS) {
  t.test(`signing out through ${name}`, { skip: frontProxy?.skip }, async (t) => {
    const service = await setUp(t)
    const root = await visitor(service, 'root')
    const signOut = (headers, body) => root.call('POST', '/logout', { headers, body })

    await root.start({ user: 'mary', reason: 'a ticket', returnTo: '/admin?page=2' })
    const foreign = await signOut({ 'sec-fetch-site': 'cross-site' })
    t.strictSame([foreign.code, root.jar['switch-once'] !== undefined], ['ACCESS_DENIED', true])
    const form = { ...PAGE, 'content-type': 'application/x-www-form-urlencoded' }
    const { status, headers } = await signOut(form, 'csrf=1')
    t.strictSame(
      [status, headers.location, headers['cache-control'], root.jar['switch-once']],
      [303, '/admin?page=2', 'no-store', undefined]
    )
    t.match((await service.audit(3)).slice(2), [
      { event: 'impersonation.finished', caller: 'root', target: 'mary', reason: 'a ticket' }
    ])

    await root.start({ user: 'mary' })
    const byScript = await signOut()
    if (frontProxy) t.strictSame([byScript.status, byScript.headers.location], [303, '/'])
    else t.strictSame([byScript.status, byScript.json], [200, { returnTo: null }])
    t.equal(root.jar['switch-once'], undefined)

    t.equal((await signOut({ 'x-switch-user-once': 'mary' })).code, 'ROUTE_FORBIDS')
    t.equal(service.seen.length, 0, 'the target was never signed out')
    t.equal((await signOut()).status, 200)
    t.equal(service.seen.length, 1, 'the caller can sign out')
  })

  t.test(`a refusal through ${name}`, { skip: frontProxy?.skip }, async (t) => {
    const service = await setUp(t)
    const root = await visitor(service, 'root')
    const refused = (headers) => root.call('DELETE', '/me', { headers })
    await root.start({ user: 'mary' })

    const page = await refused(PAGE)
    t.match(page, { status: 403, code: 'NOT_PERMITTED', text: /^<!doctype html>.*other methods/ })
    t.match(page.headers['content-type'], /^text\/html/)
    const action = /action="(.*?)"/.exec(page.text)[1]
    t.equal(action, `${service.prefix ?? ''}/_switch-once/impersonation/finish`)
    const json = await refused({ accept: '*/*' })
    t.match(json, { headers: { 'content-type': /^application\/json/ }, json: { statusCode: 403 } })

    const finished = await root.call('POST', '/_switch-once/impersonation/finish')
    t.strictSame([finished.status, root.jar['switch-once']], [303, undefined])
    root.jar.login = undefined
    const anonymous = await refused(PAGE)
    t.match(anonymous, { status: 401, text: /needs a credential/ })
    t.notMatch(anonymous.text, /<form/, 'with nothing to finish, there is no button')
  })
}

t.test('only a cookie of ours is on record as finished', async (t) => {
  const service = await startService(t)
  const root = await visitor(service, 'root')
  root.jar['switch-once'] = 'forged'
  await root.finish()
  await root.start({ user: 'mary' })
  await root.finish()
  t.strictSame(
    (await service.audit(3)).map(({ event }) => event),
    ['switch.granted', 'switch.finished', 'impersonation.finished']
  )
})
