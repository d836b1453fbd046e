import { IncomingMessage, ServerResponse, type RequestListener } from 'node:http'
import type { Socket } from 'node:net'
import type { Duplex } from 'node:stream'
import { endToEnd, type UpstreamHeaders } from './hop-by-hop.js'

const WANTS_UPGRADE = Symbol('wants upgrade')

/**
 * Node hands over the raw socket of each request whose `upgrade` is set. This class keeps it set
 * only for WebSockets, so that any other upgrade is declined and the request is served as usual.
 * An h2c tunnel would carry requests that the gateway never sees.
 */
export class GatewayRequest extends IncomingMessage {
  declare [WANTS_UPGRADE]: boolean | null

  set upgrade(wanted: boolean | null) {
    this[WANTS_UPGRADE] = wanted
  }

  get upgrade(): boolean {
    if (this[WANTS_UPGRADE] !== true) return false
    const { upgrade, 'content-length': length = '0', 'transfer-encoding': coding } = this.headers
    const isHandshake =
      this.method === 'GET' &&
      upgrade?.toLowerCase() === 'websocket' &&
      length === '0' &&
      coding === undefined
    // Nothing listens for CONNECT, so Node closes its connection.
    return isHandshake || this.method === 'CONNECT'
  }
}

export function isWebSocket(request: IncomingMessage): boolean {
  return (request as Partial<GatewayRequest>).upgrade === true
}

/**
 * Node creates no response object for a handshake. This creates one and routes the request, so that
 * it is decided and audited like any other.
 */
export function routeHandshake(
  request: IncomingMessage,
  head: Buffer,
  route: RequestListener
): void {
  const { socket } = request
  socket.on('error', () => {}).unshift(head)
  const response = new ServerResponse(request)
  try {
    response.assignSocket(socket)
  } catch {
    // The handshake was pipelined behind a request that has not been answered yet.
    socket.destroy()
    return
  }
  response.shouldKeepAlive = false
  socket.on('drain', () => response.emit('drain'))
  socket.on('timeout', () => {
    const isHandled = response.emit('timeout')
    if (!isHandled) socket.destroy()
  })
  socket.on('end', () => {
    if (!response.writableEnded) socket.destroy()
  })
  response.on('finish', () => {
    if (response.statusCode !== 101) socket.destroySoon()
  })
  route(request, response)
}

/** Ends the response with the 101, and then joins the two connections until either closes. */
export function tunnel(
  request: IncomingMessage,
  response: ServerResponse,
  headers: UpstreamHeaders,
  upstream: Duplex
): void {
  const client: Socket = request.socket
  upstream.on('error', () => {})
  if (client.destroyed || String(headers.upgrade).toLowerCase() !== 'websocket') {
    upstream.destroy()
    client.destroy()
    return
  }
  response
    .writeHead(101, { ...endToEnd(headers), connection: 'Upgrade', upgrade: 'websocket' })
    .end()
  client.on('close', () => upstream.destroy())
  upstream.on('close', () => client.destroySoon())
  client.pipe(upstream).pipe(client)
}
