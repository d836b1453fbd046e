import { once } from 'node:events'
import https from 'node:https'
import { connect } from 'node:tls'
import t from 'tap'
import { createTestAuthority } from '../../../dist/plugins/testing.js'
import { head, rawClient, recordingUpstream, startProxy } from '../../helpers/gateway.js'
import { send } from '../../helpers/http.js'
import { as, issuer, users } from '../../helpers/people.js'
import { until } from '../../helpers/wait.js'

const headers = await as('root', 'dtanner')
const authority = await createTestAuthority()
const [server, root, mary] = await Promise.all([
  authority.server(),
  authority.client('root'),
  authority.client('mary')
])
const { ca } = authority
const authenticate = { jwt: [issuer.jwt], certificate: {} }
const listenWith = (crl) => ({ tls: { ...server, clientCa: ca, crl } })

t.test(
  'a request ends under the configuration that it began under, which is closed only then',
  async (t) => {
    let release
    const gate = new Promise((resolve) => {
      release = resolve
    })
    let isAsked = false
    const findUser = async (name) => {
      isAsked = true
      await gate
      return users.find(({ username }) => username === name)
    }
    const { app, url, options, seen } = await startProxy(t, { directory: { findUser } })
    const [oldPool] = app.scope.state.upstreams.values()
    const early = send(url, '/early', { headers })
    await until(() => isAsked)
    const next = await recordingUpstream(t)
    await app.reload({
      ...options,
      directory: { users },
      upstream: next.upstream,
      routes: [{ path: '/late' }]
    })
    t.same(
      [
        (await send(url, '/late', { headers })).status,
        (await send(url, '/early', { headers })).status
      ],
      [200, 403]
    )
    t.notOk(oldPool.shared.closed)
    release()
    t.equal((await early).status, 200)
    t.same(
      [seen, next.seen].map((list) => list.map(({ url }) => url)),
      [['/early'], ['/late']]
    )
    t.ok(oldPool.shared.closed)
  }
)

t.test('a stream outlives a reload', async (t) => {
  const open = []
  const { app, url, options } = await startProxy(
    t,
    {},
    (_request, response) => open.push(response) && response.write('before')
  )
  const client = await rawClient(t, url, head('GET /', headers))
  await client.heard(/before/)
  await app.reload(options)
  open[0].end('after')
  t.ok(await client.heard(/after\r\n0\r\n/))
})

t.test(
  'a revoked certificate is refused on kept connections and resumed sessions too',
  async (t) => {
    const held = []
    const respond = (request, response) => {
      if (request.url === '/streaming') response.write('a')
      if (request.url === '/') response.end()
      else held.push(response)
    }
    const { app, url, options } = await startProxy(
      t,
      { authenticate, listen: listenWith(await authority.crl([])) },
      respond
    )
    const agentFor = (certificate, keepAlive) => {
      const agent = new https.Agent({ ca, ...certificate, keepAlive })
      t.teardown(() => agent.destroy())
      return agent
    }
    const [idle, waiting, streaming, resuming, anonymous] = [
      ...[true, true, true, false].map((keep) => agentFor(root, keep)),
      agentFor({}, true)
    ]
    for (const agent of [idle, resuming]) t.equal((await send(url, '/', { agent })).status, 200)
    await send(url, '/', { agent: anonymous, headers })
    const busy = [
      send(url, '/waiting', { agent: waiting }),
      send(url, '/streaming', { agent: streaming })
    ]
    const handshaking = await rawClient(t, url)
    await until(() => held.length === 2)
    await send(url, '/', { agent: resuming })

    const ticketKeys = app.server.getTicketKeys()
    const other = await createTestAuthority()
    await app.reload({
      ...options,
      listen: listenWith((await other.crl([])) + (await authority.crl([root])))
    })
    // As node:cluster does for a worker that replaces another.
    app.server.setTicketKeys(ticketKeys)
    for (const response of held) response.end()
    t.same(
      (await Promise.all(busy)).map(({ status }) => status),
      [200, 200],
      'requests in flight end'
    )
    await until(() => handshaking.socket.destroyed, 5000)
    for (const agent of [idle, waiting, streaming, resuming]) {
      await until(() => Object.keys(agent.freeSockets).length === 0, 5000)
      t.match((await send(url, '/', { agent })).json, { statusCode: 401, message: /revoked/i })
    }
    t.equal(
      Object.keys(anonymous.freeSockets).length,
      1,
      'a connection with no certificate is left alone'
    )
    t.equal((await send(url, '/', { ca, ...mary })).status, 200)
  }
)

t.test('a request that was pipelined before a revocation is not served after it', async (t) => {
  const held = []
  const { app, url, options, seen } = await startProxy(
    t,
    { authenticate, listen: listenWith() },
    (_request, response) => held.push(response) && response.write('a')
  )
  const socket = connect({ host: '127.0.0.1', port: new URL(url).port, ca, ...root }).on(
    'error',
    () => {}
  )
  socket.write(head('GET /first') + head('GET /second'))
  await once(socket, 'data')
  await app.reload({ ...options, listen: listenWith(await authority.crl([root])) })
  held[0].end()
  await once(socket.resume(), 'close')
  await send(url, '/_switch-once/health', { ca })
  t.same(
    seen.map(({ url }) => url),
    ['/first']
  )
})

t.test(
  'a new server certificate is used, and a change that cannot be applied changes nothing',
  async (t) => {
    const { app, url, options } = await startProxy(t, { authenticate, listen: listenWith() })
    const renewed = await createTestAuthority()
    const tls = await renewed.server()
    await t.rejects(
      app.reload({ ...options, listen: { tls } }),
      /listen.tls.clientCa: this change needs a restart/
    )
    await t.rejects(
      app.reload({
        ...options,
        routes: [],
        listen: { tls: { ...tls, clientCa: ca } },
        audit: { file: '/' }
      }),
      /audit.file/
    )
    t.equal((await send(url, '/', { ca, ...root })).status, 200)
    await app.reload({ ...options, listen: { tls: { ...tls, clientCa: ca } } })
    t.equal((await send(url, '/', { ca: renewed.ca, ...root })).status, 200)
  }
)
