import { once } from 'node:events'
import http from 'node:http'
import https from 'node:https'
import { createServer } from 'node:net'

/**
 * Sends the path and headers as they are, which fetch would not. Other options go to Node's
 * `request`.
 */
export async function send(origin, path, { body, ...options } = {}) {
  const request = (origin.startsWith('https') ? https : http).request(origin, {
    agent: false,
    path,
    ...options
  })
  request.end(body)
  const [response] = await once(request, 'response')
  const bytes = Buffer.concat(await response.toArray())
  const text = bytes.toString()
  return {
    status: response.statusCode,
    headers: response.headers,
    bytes,
    text,
    get json() {
      return JSON.parse(text)
    }
  }
}

/** Serves `handler` on loopback until the test ends, and returns its origin. */
export async function serve(t, handler, tls) {
  const server = (tls ? https.createServer(tls, handler) : http.createServer(handler)).listen(
    0,
    '127.0.0.1'
  )
  await once(server, 'listening')
  t.teardown(() => server.close().closeAllConnections())
  return `${tls ? 'https' : 'http'}://127.0.0.1:${server.address().port}`
}

/** For a server that cannot pick a port itself. */
export async function freePort() {
  const server = createServer().listen(0, '127.0.0.1')
  await once(server, 'listening')
  const { port } = server.address()
  await once(server.close(), 'close')
  return port
}
