import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { request as httpRequest } from 'node:http'
import t from 'tap'
import { createTestAuthority } from '../../../dist/plugins/testing.js'
import { startGateway } from '../../helpers/apps.js'
import { recordingUpstream, startProxy } from '../../helpers/gateway.js'
import { freePort, serve } from '../../helpers/http.js'
import { as } from '../../helpers/people.js'
import { until } from '../../helpers/wait.js'

const switched = await as('root', 'dtanner')

/** Sends a POST's headers, and none of its body. */
function begin(t, url, headers) {
  const options = { method: 'POST', agent: false, headers: { ...switched, ...headers } }
  const request = httpRequest(url, options).on('error', () => {})
  t.teardown(() => request.destroy())
  request.write(Buffer.alloc(0))
  return { request, answered: once(request, 'response').then(([response]) => response) }
}

t.test('the upstream has the headers before the body starts', async (t) => {
  const body = randomBytes(3_000_000)
  for (const framing of [{ 'content-length': body.length }, {}]) {
    const { url, upstream, seen } = await startProxy(t, {}, (_request, response) =>
      response.writeHead(201, { 'x-list': ['a', 'caf\xe9'] }).end(body)
    )
    const { request, answered } = begin(t, `${url}/a%2Cb?c`, { ...framing, 'x-text': 'caf\xe9' })
    await until(() => seen.length === 1)
    t.has(seen[0], { method: 'POST', url: '/a%2Cb?c' })
    t.has(seen[0].headers, {
      host: new URL(upstream).host,
      'x-auth-user': 'dtanner',
      'x-text': 'caf\xe9'
    })
    request.end(body)
    const response = await answered
    t.equal(response.statusCode, 201)
    t.has(response.headers, { 'x-list': 'a, caf\xe9', 'x-switched-user': 'dtanner' })
    t.ok(body.equals(Buffer.concat(await response.toArray())))
    t.ok(body.equals(seen[0].body))
  }
})

t.test('the upstream may answer without the body', async (t) => {
  const upstream = await serve(t, (_request, response) => response.writeHead(413).end())
  const { url } = await startGateway(t, { upstream })
  t.equal((await begin(t, url).answered).statusCode, 413)
})

t.test('a client that leaves cancels the request', async (t) => {
  const { url, seen } = await startProxy(t)
  const { request, answered } = begin(t, url)
  answered.catch(() => {})
  await until(() => seen.length === 1)
  request.destroy()
  t.ok(await until(() => seen[0].aborted))
})

t.test('failures are reported as for any request', async (t) => {
  const statusWith = async (upstream) =>
    (await begin(t, (await startGateway(t, { upstream })).url).answered).statusCode
  t.equal(await statusWith(`http://127.0.0.1:${await freePort()}`), 502)
  const answers = ['', 'junk', 'HTTP/1.1 101 OK\r\nUpgrade: x\r\nConnection: upgrade\r\n\r\n']
  for (const answer of answers) {
    t.equal(await statusWith(await serve(t, ({ socket }) => socket.end(answer))), 502)
  }

  const { url, seen } = await startProxy(t, { timeouts: { response: 0.05 } }, () => {})
  const { request, answered } = begin(t, url)
  await until(() => seen.length === 1)
  request.end('late')
  t.equal((await answered).statusCode, 504)

  const cut = await serve(t, ({ socket }) =>
    socket.end('HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n1\r\na\r\n')
  )
  const started = begin(t, (await startGateway(t, { upstream: cut })).url).answered
  await t.rejects(started.then((response) => response.toArray()))
})

t.test("an https upstream's certificate is checked", async (t) => {
  const authority = await createTestAuthority()
  const { upstream, seen } = await recordingUpstream(t, undefined, await authority.server())
  t.equal((await begin(t, (await startGateway(t, { upstream })).url).answered).statusCode, 502)
  const options = { upstream, upstreamTls: { ca: authority.ca }, preserveHost: true }
  const { request, answered } = begin(t, (await startGateway(t, options)).url, { host: 'a.test' })
  await until(() => seen.length === 1)
  request.end('late')
  t.equal((await answered).statusCode, 200)
  t.strictSame([seen[0].headers.host, String(seen[0].body)], ['a.test', 'late'])
})
