// The least that a proxy on node:http and undici can do. It checks nothing, and writes no log.
import { createServer } from 'node:http'
import { Pool } from 'undici'

const { port, upstream } = JSON.parse(process.argv[2])
const pool = new Pool(upstream)

createServer(({ method, url: path }, response) => {
  pool.dispatch(
    { method, path, headers: { 'x-auth-user': 'dtanner' } },
    {
      onRequestStart() {},
      onResponseStart: (_controller, status, headers) => response.writeHead(status, headers),
      onResponseData: (_controller, chunk) => response.write(chunk),
      onResponseEnd: () => response.end(),
      onResponseError: () => response.destroy()
    }
  )
}).listen(port, '127.0.0.1')
