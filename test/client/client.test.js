import { once } from 'node:events'
import { createServer } from 'node:net'
import t from 'tap'
import { createClient } from '../../dist/src/client/client.js'
import { createTestAuthority } from '../../dist/plugins/testing.js'
import { serve } from '../helpers/http.js'

function clientFor(t, options) {
  const client = createClient({ timeout: 30, ...options })
  t.teardown(() => client.close())
  return () => client.send({ method: 'GET', path: '/a' })
}

const authority = await createTestAuthority()

t.test('bad settings are refused', async (t) => {
  const [mine, other] = await Promise.all(['a', 'b'].map((name) => authority.client(name)))
  for (const [options, message] of [
    [{ url: 'orders.example.edu' }, /http: or https:/],
    [{ url: 'https://orders.example.edu/?a=1' }, /no user name, password, query/],
    [{ url: 'https://orders.example.edu', key: 'a.key' }, /go together/],
    [{ url: 'https://orders.example.edu', token: 'Bearer x' }, /token alone/],
    [
      { url: 'https://orders.example.edu', cert: mine.cert, key: other.key },
      /--key: does not belong to the certificate/
    ],
    [{ url: 'http://orders.example.edu', ...mine }, /needs an https: --url/]
  ]) {
    t.throws(() => createClient({ timeout: 1, ...options }), message)
  }
})

t.test("the service's certificate is verified, and a path in the URL goes first", async (t) => {
  const url = await serve(
    t,
    (request, response) => response.end(request.url),
    await authority.server()
  )
  await t.rejects(clientFor(t, { url })(), { name: 'InputError', message: /certificate.*--ca/ })
  t.equal((await clientFor(t, { url: `${url}/api/`, ca: authority.ca })()).body, '/api/a')
})

t.test('the wrong scheme is named as such', async (t) => {
  const [plain, secure] = [
    await serve(t, () => {}),
    await serve(t, () => {}, await authority.server())
  ]
  await t.rejects(
    clientFor(t, { url: plain.replace('http', 'https') })(),
    /\d: [a-z ]+\. Try http:/
  )
  await t.rejects(clientFor(t, { url: secure.replace('https', 'http') })(), /needs https:/)
})

t.test('the time limit covers a handshake that never ends', async (t) => {
  const server = createServer((socket) => socket.on('error', () => {}).resume()).listen(
    0,
    '127.0.0.1'
  )
  await once(server, 'listening')
  t.teardown(() => server.close())
  await t.rejects(
    clientFor(t, { url: `https://127.0.0.1:${server.address().port}`, timeout: 0.05 })(),
    /no answer within 0.05 s|timeout: 50ms/
  )
})
