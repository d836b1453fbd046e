import { once } from 'node:events'
import http from 'node:http'
import https from 'node:https'
import { connect } from 'node:net'

/**
 * A CONNECT proxy on loopback. Whatever host is asked for, it connects to that port on loopback, so
 * a made-up name can be reached through it alone. Set `status` to refuse, or to null to stall.
 */
export async function connectProxy(t, tls) {
  const proxy = { tunnels: [], status: 200 }
  const sockets = []
  const server = tls ? https.createServer(tls) : http.createServer()
  server.on('connect', ({ url, headers }, client) => {
    proxy.tunnels.push({ to: url, authorization: headers['proxy-authorization'] })
    sockets.push(client.on('error', () => {}))
    if (proxy.status === 200) {
      const target = connect(Number(url.split(':').at(-1)), '127.0.0.1', () => {
        client.write('HTTP/1.1 200 Connection established\r\n\r\n')
        client.pipe(target).pipe(client)
      })
      sockets.push(target.on('error', () => client.destroy()))
    } else if (proxy.status !== null) {
      client.end(`HTTP/1.1 ${proxy.status} Refused\r\n\r\n`)
    }
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  t.teardown(() => {
    server.close()
    for (const socket of sockets) socket.destroy()
  })
  proxy.url = `${tls ? 'https' : 'http'}://127.0.0.1:${server.address().port}`
  return proxy
}

/** Sets the proxy variables of this process until the test ends, and clears the others. */
export function useProxyVariables(t, variables) {
  for (const name of ['HTTPS_PROXY', 'https_proxy', 'NO_PROXY', 'no_proxy']) {
    const before = process.env[name]
    setVariable(name, variables[name])
    t.teardown(() => setVariable(name, before))
  }
}

function setVariable(name, value) {
  if (value === undefined) delete process.env[name]
  else process.env[name] = value
}
