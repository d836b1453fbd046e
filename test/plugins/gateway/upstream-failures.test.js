import { once } from 'node:events'
import { createServer } from 'node:net'
import t from 'tap'
import { failureLogger } from '../../../dist/src/gateway/log.js'
import { createTestAuthority } from '../../../dist/plugins/testing.js'
import { startGateway } from '../../helpers/apps.js'
import { recordingUpstream, startProxy } from '../../helpers/gateway.js'
import { freePort, send } from '../../helpers/http.js'
import { as } from '../../helpers/people.js'

const headers = await as('root', 'dtanner')

t.test('an upstream that is down is a 502 that names no address', async (t) => {
  const port = await freePort()
  const { url, audit } = await startGateway(t, { upstream: `http://127.0.0.1:${port}` })
  for (const request of [{}, { method: 'POST', body: 'some body' }]) {
    const answer = await send(url, '/', { headers, ...request })
    t.match(answer, {
      status: 502,
      headers: {
        'x-switched-user': 'dtanner',
        'x-switch-user-error': 'SWITCH_ONCE_UPSTREAM_FAILED'
      }
    })
    t.same(Object.keys(answer.json).sort(), ['code', 'error', 'message', 'statusCode'])
    t.notMatch(answer.text, new RegExp(`127|${port}|ECONN`))
  }
  t.match((await audit(2))[1], { event: 'switch.finished', status: 502 })
})

t.test('no answer is asked for again, and half of one never passes for whole', async (t) => {
  const { url, seen } = await startProxy(t, {}, (request, response) => {
    if (request.url === '/busy') response.writeHead(503, { 'retry-after': 0 }).end()
    else if (request.url === '/half') response.write('half', () => response.destroy())
    else request.socket.end(request.url === '/garbage' ? 'not HTTP\r\n\r\n' : '')
  })
  for (const [path, status] of [
    ['/busy', 503],
    ['/reset', 502],
    ['/garbage', 502]
  ]) {
    t.equal((await send(url, path, { headers })).status, status)
  }
  await t.rejects(send(url, '/half', { headers }), { code: 'ECONNRESET' })
  t.same(
    seen.map(({ url }) => url),
    ['/busy', '/reset', '/reset', '/garbage', '/half']
  )
})

t.test('time-outs', async (t) => {
  const timeouts = { response: 1.5, idle: 0.5, connect: 0.1 }
  const { url } = await startProxy(
    t,
    { timeouts },
    (request, response) => request.url === '/stalls' && response.write('a')
  )
  const mute = createServer((socket) => socket.resume().on('error', () => {})).listen(
    0,
    '127.0.0.1'
  )
  await once(mute, 'listening')
  t.teardown(() => mute.close())
  const secure = await startGateway(t, {
    upstream: `https://127.0.0.1:${mute.address().port}`,
    timeouts: { connect: 0.1 }
  })
  for (const answer of await Promise.all([
    send(url, '/', { headers }),
    send(secure.url, '/', { headers })
  ])) {
    t.match([answer.status, answer.json.code], [504, 'SWITCH_ONCE_UPSTREAM_TIMEOUT'])
  }
  await t.rejects(send(url, '/stalls', { headers }), { code: 'ECONNRESET' })
})

t.test(
  "the upstream's certificate is verified, against its own name, and ours is presented",
  async (t) => {
    const { ca, server, client } = await createTestAuthority()
    const respond = (request, response) =>
      response.end(`${request.socket.getPeerCertificate().subject?.CN} ${request.headers.host}`)
    const good = await recordingUpstream(t, respond, {
      ...(await server()),
      ca,
      requestCert: true,
      rejectUnauthorized: false
    })
    const other = await recordingUpstream(t, respond, await server(['other.test']))
    const through = async (options) =>
      send((await startGateway(t, options)).url, '/', {
        headers: { ...headers, host: 'other.test' }
      })
    t.match(await through({ upstream: good.upstream }), { status: 502 })
    t.match(await through({ upstream: other.upstream, upstreamTls: { ca }, preserveHost: true }), {
      status: 502
    })
    t.same([...good.seen, ...other.seen], [])
    const upstreamTls = { ca, ...(await client('gateway')) }
    t.equal(
      (await through({ upstream: good.upstream, upstreamTls })).text,
      `gateway ${new URL(good.upstream).host}`
    )
    t.equal(
      (await through({ upstream: good.upstream, upstreamTls, preserveHost: true })).text,
      'gateway other.test'
    )
  }
)

t.test('the log of failures is bounded, and counts what it leaves out', async (t) => {
  const lines = []
  let now = 0
  const logFailure = failureLogger({ error: (details) => lines.push(details) }, () => now)
  for (let count = 0; count < 80; count++) logFailure(new Error('down'), 'early')
  now = 1000
  logFailure(new Error('outer', { cause: 'inner' }), 'late')
  t.equal(lines.length, 51)
  t.has(lines.at(-1), { requestId: 'late', err: 'inner', leftOut: 30 })
})
