import { request as httpRequest, type ClientRequest, type IncomingMessage } from 'node:http'
import type { Socket } from 'node:net'
import type { Readable } from 'node:stream'
import { errors, util, type Dispatcher } from 'undici'
import {
  MAX_RESPONSE_HEADER_BYTES,
  type ConnectionPool,
  type UpstreamRequest
} from './connection-pool.js'

type Handler = Required<
  Pick<
    Dispatcher.DispatchHandler,
    'onRequestStart' | 'onResponseStart' | 'onResponseData' | 'onResponseEnd' | 'onResponseError'
  >
>

/**
 * Sends a request whose body has not begun. undici holds headers back until it has some of the
 * body, and an upstream closes a connection that stays silent. So this goes through Node's own
 * client, on a connection of its own, and reports to the handler as undici would.
 */
export function sendWithLateBody(
  upstream: ConnectionPool,
  request: UpstreamRequest,
  body: Readable,
  handler: Handler
): void {
  const controller = new Controller()
  const fail = (error: Error): void => handler.onResponseError(controller, error)

  function relayResponse(response: IncomingMessage): void {
    controller.response = response
    const headers = util.parseHeaders(response.rawHeaders)
    handler.onResponseStart(controller, response.statusCode ?? 502, headers)
    response.on('data', (chunk: Buffer) => handler.onResponseData(controller, chunk))
    response.on('error', fail).on('end', () => {
      handler.onResponseEnd(controller, {})
      // The upstream may have answered without reading the whole body.
      controller.request?.destroy()
    })
  }

  function send(socket: Socket): void {
    const outgoing = httpRequest({
      method: request.method,
      path: request.path,
      headers: withFraming(request.headers, upstream.host),
      createConnection: () => socket,
      maxHeaderSize: MAX_RESPONSE_HEADER_BYTES
    })
    controller.request = outgoing
    // Node would drop the headers past a count, but their size is limited anyway.
    outgoing.maxHeadersCount = 0
    outgoing.on('error', fail).on('response', (response) => {
      try {
        relayResponse(response)
      } catch (error) {
        fail(error as Error)
        outgoing.destroy()
      }
    })
    outgoing.on('close', () => {
      if (controller.response === undefined) fail(new errors.SocketError('closed'))
    })
    socket.setTimeout(upstream.responseTimeout).on('timeout', () => {
      // Until then the silence is the client's, whose connection has its own time-out.
      const isUpstreamsTurn = outgoing.writableEnded || outgoing.writableNeedDrain
      if (isUpstreamsTurn && controller.response === undefined) {
        outgoing.destroy(new errors.HeadersTimeoutError())
      }
    })
    // `flushHeaders` would write them as UTF-8, so an empty chunk flushes them.
    outgoing.write(Buffer.alloc(0))
    body.pipe(outgoing)
  }

  handler.onRequestStart(controller, undefined)
  upstream.connect((error, socket) => {
    if (error !== null) return fail(error)
    if (controller.aborted) {
      socket.destroy()
      return
    }
    try {
      send(socket)
    } catch (cause) {
      socket.destroy()
      fail(cause as Error)
    }
  })
}

/** Adds the headers that undici would add. Node adds none to headers that are given as a list. */
function withFraming(headers: readonly string[], host: string): string[] {
  const names = headers.filter((_text, index) => index % 2 === 0)
  return [
    ...(names.includes('host') ? [] : ['host', host]),
    ...headers,
    ...(names.includes('content-length') ? [] : ['transfer-encoding', 'chunked']),
    ...['connection', 'close']
  ]
}

/** Lets the handler cancel the request, and hold the response back. */
class Controller implements Dispatcher.DispatchController {
  request: ClientRequest | undefined
  response: IncomingMessage | undefined
  reason: Error | null = null

  get aborted(): boolean {
    return this.reason !== null
  }

  get paused(): boolean {
    return this.response?.isPaused() === true
  }

  abort(reason: Error): void {
    this.reason = reason
    this.request?.destroy(reason)
  }

  pause(): void {
    this.response?.pause()
  }

  resume(): void {
    this.response?.resume()
  }
}
