import { existsSync } from 'node:fs'
import t from 'tap'
import { createTestIssuer } from '../../../dist/plugins/testing.js'
import { startProxy } from '../../helpers/gateway.js'
import { send, serve } from '../../helpers/http.js'
import { as } from '../../helpers/people.js'
import { until } from '../../helpers/wait.js'

t.test("/ready follows the issuer's keys, and /health does not", async (t) => {
  const {
    jwt: { issuer, audience },
    jwks
  } = createTestIssuer()
  let isUp = false
  const jwksUri = await serve(t, (_request, response) =>
    response.writeHead(isUp ? 200 : 500).end(JSON.stringify(jwks))
  )
  const { url, seen } = await startProxy(t, {
    routes: [],
    authenticate: { jwt: [{ issuer, audience, jwksUri, keyCooldown: 0.05 }] }
  })
  t.match(await send(url, '/_switch-once/health'), { status: 200, text: '{"status":"ok"}' })
  const unready = await send(url, '/_switch-once/ready')
  t.same(
    [unready.status, unready.json],
    [503, { ready: false, keys: false, directory: true, audit: true }]
  )
  isUp = true
  t.ok(await until(async () => (await send(url, '/_switch-once/ready')).status === 200))
  t.same(seen, [])
})

t.test('/ready follows the directory', async (t) => {
  const { app, url } = await startProxy(t)
  app.scope.engine.directory.ready = () => Promise.reject(new Error('ldap.internal is down'))
  const { status, json } = await send(url, '/_switch-once/ready')
  t.same([status, json], [503, { ready: false, keys: true, directory: false, audit: true }])
})

t.test(
  'with a full disk, switches are refused, other requests go on, and /ready says so',
  { skip: !existsSync('/dev/full') && 'there is no /dev/full' },
  async (t) => {
    const { url, seen } = await startProxy(t, { audit: { file: '/dev/full' } })
    t.equal(
      (await send(url, '/switched', { headers: await as('root', 'dtanner') })).json.code,
      'SWITCH_ONCE_UNAVAILABLE'
    )
    t.equal((await send(url, '/own', { headers: await as('root') })).status, 200)
    t.same(
      seen.map(({ url }) => url),
      ['/own']
    )
    const { status, json } = await send(url, '/_switch-once/ready')
    t.same([status, json.audit], [200, false])
  }
)
