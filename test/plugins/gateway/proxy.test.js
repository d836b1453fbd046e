import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import http, { METHODS } from 'node:http'
import { gzipSync } from 'node:zlib'
import t from 'tap'
import { startGateway } from '../../helpers/apps.js'
import { head, rawClient, recordingUpstream, startProxy } from '../../helpers/gateway.js'
import { send, serve } from '../../helpers/http.js'
import { as } from '../../helpers/people.js'
import { until } from '../../helpers/wait.js'

const headers = await as('root', 'dtanner')

t.test('bodies go byte for byte, both ways', async (t) => {
  const { url, seen } = await startProxy(t, {}, (request, response) => {
    const framing =
      request.headers['content-length'] === undefined
        ? {}
        : { 'content-length': seen.at(-1).body.length }
    response
      .writeHead(201, { 'content-type': request.headers['content-type'], ...framing })
      .end(seen.at(-1).body)
  })
  const cases = [
    ['application/json', Buffer.from('{ "id": 12345678901234567890.10, "id": 1 }')],
    ['application/json', Buffer.from('{ not JSON')],
    ['text/plain; charset=iso-8859-1', Buffer.from('caf\xe9', 'latin1')],
    ['application/json', gzipSync('{}'), { 'content-encoding': 'gzip' }],
    [
      'multipart/form-data; boundary=x',
      Buffer.from(
        '--x\r\nContent-Disposition: form-data; name="a"\r\n\r\n\0\xff\r\n--x--\r\n',
        'latin1'
      )
    ],
    ['not a media type', randomBytes(3_000_000)]
  ]
  for (const [type, body, more] of cases) {
    for (const framing of [{ 'content-length': body.length }, { 'transfer-encoding': 'chunked' }]) {
      for (const method of ['POST', 'GET']) {
        const answer = await send(url, '/', {
          method,
          body,
          headers: { ...headers, 'content-type': type, ...framing, ...more }
        })
        t.ok(seen.at(-1).body.equals(body) && answer.bytes.equals(body), `${method} ${type}`)
        t.same(
          [answer.status, answer.headers['content-type'], seen.at(-1).headers['content-encoding']],
          [201, type, more?.['content-encoding']]
        )
      }
    }
  }
})

t.test('paths, queries and methods arrive as they were sent', async (t) => {
  const { url, seen, audit } = await startProxy(t)
  const paths = [
    '/a%2Fb%2fc',
    '//a///b/',
    '/%zz%',
    '/%E9%ff',
    '/a;v=1/b',
    '/a?',
    '/?b=2&a=%20+%zz&a[]=/../',
    `/${'a'.repeat(5000)}`,
    '/a"{|}^',
    '/_switch-once-not'
  ]
  for (const path of paths) await send(url, path, { headers })
  t.same(
    seen.map(({ url }) => url),
    paths
  )
  t.match((await audit(1))[0], { path: paths[0] })
  const methods = METHODS.filter((method) => method !== 'CONNECT')
  for (const method of methods) await send(url, '/x', { method, headers })
  t.same(
    seen.slice(paths.length).map(({ method }) => method),
    methods
  )
})

t.test('nothing under our own prefix is passed on, nor anything that is not a path', async (t) => {
  const { url, seen } = await startProxy(t)
  const expected = {
    '/_switch-once': 404,
    '/_switch-once/nothing': 404,
    '/_switch-once/%zz': 400,
    '/_SWITCH-ONCE/users': 400,
    '/%5fswitch-once/users': 400,
    '//_switch-once/users': 400,
    '/_switch-once;a/users': 400,
    'http://gateway.test/orders': 400
  }
  for (const [path, status] of Object.entries(expected)) {
    t.equal((await send(url, path, { headers })).status, status, path)
  }
  t.equal((await send(url, '/_switch-once/health', { method: 'POST', headers })).status, 404)
  t.equal(await (await rawClient(t, url, head('CONNECT gateway.test:80', headers))).closed, '')
  t.match(
    await send(url, '/', {
      method: 'POST',
      headers: { ...headers, 'transfer-encoding': 'gzip, chunked' },
      body: 'x'
    }),
    { status: 501 }
  )
  t.same(seen, [])
})

t.test(
  'response headers are relayed, but not those of the connection, and the switch has the last word',
  async (t) => {
    const disposition = Buffer.from('attachment; filename="é€.txt"').toString('latin1')
    const { url } = await startProxy(t, {}, (request, response) =>
      response
        .writeHead(200, {
          'set-cookie': ['a=1; Expires=Wed, 21 Oct 2099 07:28:00 GMT', 'b=2'],
          'cache-control': 'max-age=60',
          'x-switched-user': 'forged',
          vary: 'Accept',
          connection: 'x-private',
          'x-private': '1',
          'content-disposition': disposition,
          ...(request.url === '/sized' ? { 'content-length': 2 } : {})
        })
        .end(Buffer.from('ok'))
    )
    for (const path of ['/sized', '/chunked']) {
      const own = (await send(url, path, { headers: await as('root') })).headers
      t.same(own['set-cookie'], ['a=1; Expires=Wed, 21 Oct 2099 07:28:00 GMT', 'b=2'])
      t.has(own, {
        'content-disposition': disposition,
        vary: 'Accept, X-Switch-User-Once',
        'x-private': undefined,
        'x-switched-user': undefined
      })
      t.has((await send(url, path, { headers })).headers, {
        'set-cookie': undefined,
        'cache-control': 'no-store',
        'x-switched-user': 'dtanner'
      })
    }
  }
)

t.test('answers with no body, and early hints', async (t) => {
  const { url } = await startProxy(t, {}, (request, response) => {
    response.writeEarlyHints({ link: '</a.css>; rel=preload' })
    response
      .writeHead(
        Number(request.url.slice(1)),
        request.url === '/204' ? {} : { 'content-length': 5, location: '/there' }
      )
      .end('hello')
  })
  const agent = new http.Agent({ keepAlive: true, maxSockets: 1 })
  t.teardown(() => agent.destroy())
  for (const [method, status, length, text] of [
    ['GET', 204, undefined, ''],
    ['GET', 304, '5', ''],
    ['HEAD', 200, '5', ''],
    ['GET', 302, '5', 'hello']
  ]) {
    const answer = await send(url, `/${status}`, { method, headers, agent })
    t.same([answer.status, answer.headers['content-length'], answer.text], [status, length, text])
  }
})

t.test('100 Continue comes only once the request has been allowed', async (t) => {
  const { url, seen } = await startProxy(t)
  const expecting = {
    expect: '100-continue',
    'content-length': 2,
    'content-type': 'application/json'
  }
  const refused = await rawClient(
    t,
    url,
    head('PUT /', { ...(await as('mary', 'root')), ...expecting })
  )
  t.match(await refused.closed, /^HTTP\/1.1 403/)
  for (const line of ['PUT /', 'PATCH /_switch-once/users/mary']) {
    const client = await rawClient(t, url, head(line, { ...(await as('root')), ...expecting }))
    await client.heard(/^HTTP\/1.1 100 Continue\r\n\r\n$/)
    client.socket.write('{}')
    await client.heard(/\nHTTP\/1.1 [2-5]/)
  }
  t.same(
    seen.map(({ body, headers }) => [String(body), headers.expect]),
    [['{}', undefined]]
  )
})

t.test('events flow at once, and a client that leaves cancels the request', async (t) => {
  const open = []
  const { url, seen, audit } = await startProxy(t, {}, (_request, response) => open.push(response))
  const request = http.get(url, { headers })
  await until(() => open[0])
  open[0].writeHead(200, { 'content-type': 'text/event-stream' }).flushHeaders()
  const [response] = await once(request, 'response')
  open[0].write('data: 1\n\n')
  t.equal(String(await once(response, 'data')), 'data: 1\n\n')
  request.destroy()
  await once(open[0], 'close')

  const waiting = await rawClient(t, url, head('GET /', headers))
  await until(() => open[1])
  waiting.socket.destroy()
  await once(open[1], 'close')

  const uploading = await rawClient(
    t,
    url,
    `${head('POST /', { ...headers, 'transfer-encoding': 'chunked' })}1\r\na\r\n`
  )
  await until(() => seen[2])
  uploading.socket.destroy()
  await until(() => seen[2].aborted)
  t.same(
    (await audit(6))
      .filter(({ event }) => event === 'switch.finished')
      .map(({ aborted }) => aborted),
    [true, true, true]
  )
})

t.test(
  'pipelined requests are served in turn, and none is left open when the client goes',
  async (t) => {
    const { url, seen, audit } = await startProxy(
      t,
      {},
      (request, response) => request.url === '/hang' || response.end(`<${request.url}>`)
    )
    const client = await rawClient(
      t,
      url,
      ['/1', '/..', '/2', '/hang', '/never'].map((path) => head(`GET ${path}`, headers)).join('')
    )
    await client.heard(/<\/1>[^]*BAD_PATH[^]*<\/2>/)
    await until(() => seen.length === 3)
    client.socket.destroy()
    t.same(
      (await audit(7)).filter(({ event }) => event === 'switch.finished').map(({ path }) => path),
      ['/1', '/2', '/hang']
    )
    t.equal(
      await (
        await rawClient(t, url, head('GET /hang', headers) + head('GET /').repeat(200))
      ).closed,
      ''
    )
  }
)

t.test('an answer that comes before the end of the body reaches the client', async (t) => {
  const upstream = await serve(t, (_request, response) => response.writeHead(413).end('too large'))
  const { url } = await startGateway(t, { upstream })
  const client = await rawClient(
    t,
    url,
    `${head('POST /', { ...headers, 'content-length': 1_000_001 })}a`
  )
  await client.heard(/^HTTP\/1.1 413[^]*too large/)
  client.socket.write('a'.repeat(1_000_000) + head('GET /_switch-once/health'))
  t.ok(await client.heard(/HTTP\/1.1 200/), 'and the connection is still good')
})

t.test('a rule can name its own upstream', async (t) => {
  const reports = await recordingUpstream(t)
  const { url, seen } = await startProxy(t, {
    routes: [{ path: '/reports/*', upstream: reports.upstream }, { path: '/*' }]
  })
  for (const path of ['/reports/1', '/orders']) await send(url, path, { headers })
  t.same(
    [reports.seen, seen].map((list) => list.map(({ url }) => url)),
    [['/reports/1'], ['/orders']]
  )
  t.match(
    await send((await startGateway(t, { forwardAuth: { flavour: 'nginx' } })).url, '/', {
      headers
    }),
    { status: 501 }
  )
})
