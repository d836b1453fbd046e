import { once } from 'node:events'
import { createServer } from 'node:net'
import t from 'tap'
import { buildGateway } from '../../../dist/plugins/gateway/gateway.js'
import { createLog } from '../../../dist/src/gateway/log.js'
import { send } from '../../helpers/http.js'

const SECRET = 'a-session-id'

function captureLog(t) {
  const written = t.capture(process.stderr, 'write', () => true)
  return { log: createLog(), lines: () => written().map(({ args }) => args[0]) }
}

t.test("an upstream's malformed answer stays out of the log", async (t) => {
  const answer = `HTTP/1.1 200 OK\r\nBad Name: 1\r\nSet-Cookie: id=${SECRET}\r\n\r\n`
  const upstream = createServer((socket) => socket.once('data', () => socket.end(answer)))
  await once(upstream.listen(0, '127.0.0.1'), 'listening')
  t.teardown(() => upstream.close())
  const { log, lines } = captureLog(t)
  const gateway = await buildGateway(
    {
      upstream: `http://127.0.0.1:${upstream.address().port}`,
      authenticate: { certificate: {} },
      directory: { users: [{ username: 'mary' }] },
      routes: [{ path: '/', public: true }]
    },
    log
  )
  t.teardown(() => gateway.close())
  const url = await gateway.listen({ host: '127.0.0.1', port: 0 })

  t.equal((await send(url, '/')).status, 502)
  const [line] = lines()
  t.match(JSON.parse(line), { msg: 'a request failed', err: { message: /Invalid header token/ } })
  t.notMatch(line, SECRET)
})

t.test('an error is logged with its causes, and without the data that it carries', async (t) => {
  const { log, lines } = captureLog(t)
  const carried = { code: 'ECONNREFUSED', port: 1, rawPacket: SECRET }
  const inner = Object.assign(new Error('inner'), carried)
  const outer = new AggregateError([inner], 'outer', { cause: new Error('the cause') })
  log.error({ err: Object.assign(outer, { input: SECRET }) }, 'failed')
  log.error({ err: 'plain text' }, 'failed')

  const [line, plain] = lines()
  t.match(JSON.parse(line).err, {
    type: 'AggregateError',
    message: 'outer: the cause',
    stack: /log-secrets/,
    aggregateErrors: [{ message: 'inner', code: 'ECONNREFUSED', port: 1 }]
  })
  t.notMatch(line, SECRET)
  t.equal(JSON.parse(plain).err, 'plain text')
})
