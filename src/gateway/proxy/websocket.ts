import { IncomingMessage, ServerResponse, type RequestListener } from 'node:http'
import type { Socket } from 'node:net'
import type { Duplex } from 'node:stream'
import { endToEnd, type UpstreamHeaders } from './hop-by-hop.js'

const ASKED = Symbol('asked to upgrade')

/**
 * Node hands over the raw socket of each request whose `upgrade` is set. This keeps it set for WebSockets alone, so
 * that any other offer is declined and served as usual: a tunnel of h2c would carry requests that we never see.
 */
export class GatewayRequest extends IncomingMessage {
  declare [ASKED]: boolean | null

  set upgrade(asked: boolean | null) {
    this[ASKED] = asked
  }

  get upgrade(): boolean {
    if (this[ASKED] !== true) return false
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

/** Gives a handshake the response that Node does not, so that it is decided and audited as any request is. */
export function serveHandshake(
  request: IncomingMessage,
  head: Buffer,
  serve: RequestListener
): void {
  const { socket } = request
  socket.on('error', () => {}).unshift(head)
  const response = new ServerResponse(request)
  try {
    response.assignSocket(socket)
  } catch {
    // It was sent behind a request that has not been answered yet.
    return void socket.destroy()
  }
  response.shouldKeepAlive = false
  socket.on('drain', () => response.emit('drain'))
  socket.on('timeout', () => response.emit('timeout') || socket.destroy())
  socket.on('end', () => response.writableEnded || socket.destroy())
  response.on('finish', () => response.statusCode === 101 || socket.destroySoon())
  serve(request, response)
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
    return void client.destroy()
  }
  response
    .writeHead(101, { ...endToEnd(headers), connection: 'Upgrade', upgrade: 'websocket' })
    .end()
  client.on('close', () => upstream.destroy())
  upstream.on('close', () => client.destroySoon())
  client.pipe(upstream).pipe(client)
}
