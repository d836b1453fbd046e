import type { IncomingMessage, ServerResponse } from 'node:http'
import { PassThrough, type Duplex } from 'node:stream'
import type { Dispatcher } from 'undici'
import { SwitchOnceError } from '../../support/errors.js'
import { endToEnd, type UpstreamHeaders } from './hop-by-hop.js'
import { isWebSocket, tunnel } from './websocket.js'

type Controller = Dispatcher.DispatchController

interface RelayListener {
  /** The upstream's answer has begun. */
  onAnswer(): void
  /** If that has not happened yet, the response is the listener's to send. If it has, the response has been cut off. */
  onFailure(error: SwitchOnceError): void
}

const TIME_OUTS = ['UND_ERR_CONNECT_TIMEOUT', 'UND_ERR_HEADERS_TIMEOUT']
const NOTHING = Buffer.alloc(0)
// Up to this size, one string with the headers is cheaper to write than two buffers.
const SMALL_BODY_BYTES = 2048

const smallAnswers: [ServerResponse, string][] = []

/** Those of one turn of the event loop go out together: writes in a row cost less than writes between other work. */
function sendSmallAnswers(): void {
  for (const [response, bytes] of smallAnswers.splice(0)) response.end(bytes, 'latin1')
}

/** Tells a client that sent `Expect: 100-continue` to go on. Only for a request that has been authorized. */
export function inviteBody(request: IncomingMessage, response: ServerResponse): void {
  // Node has refused any other expectation.
  if (request.headers.expect !== undefined && request.httpVersion === '1.1')
    response.writeContinue()
}

/** Carries one request to the upstream, once, and its answer back. Each side goes at the pace of the other. */
export class Relay implements Dispatcher.DispatchHandler {
  #controller: Controller | undefined
  #body: PassThrough | undefined
  #length = -1
  #over = false

  constructor(
    private readonly request: IncomingMessage,
    private readonly response: ServerResponse,
    private readonly listener: RelayListener
  ) {}

  send(upstream: Dispatcher, headers: string[]): void {
    const { request, response } = this
    response.on('close', () => this.#cancel())
    response.on('timeout', () => {
      // While we wait for an answer, the silence is the upstream's, and that has a time-out of its own.
      if (response.headersSent || !request.complete) response.destroy()
    })
    if (
      request.headers['transfer-encoding'] !== undefined ||
      Number(request.headers['content-length']) > 0
    ) {
      // Not the request itself: undici destroys a body on failure, and the client's connection would go with it.
      this.#body = request.pipe(new PassThrough().on('error', () => {}))
    }
    inviteBody(request, response)
    const upgrade = isWebSocket(request) ? 'websocket' : null
    upstream.dispatch(
      { method: request.method!, path: request.url!, headers, body: this.#body, upgrade },
      this
    )
  }

  onRequestStart(controller: Controller): void {
    this.#controller = controller
    if (this.#over) controller.abort(new Error('the client has left'))
  }

  onRequestUpgrade(
    _controller: Controller,
    _status: number,
    headers: UpstreamHeaders,
    socket: Duplex
  ): void {
    this.#over = true
    tunnel(this.request, this.response, headers, socket)
    this.listener.onAnswer()
  }

  onResponseStart(_controller: Controller, status: number, headers: UpstreamHeaders): void {
    if (status < 200) return
    const { response } = this
    response.writeHead(status, endToEnd(headers))
    this.listener.onAnswer()
    this.#length = Number(headers['content-length'] ?? -1)
    // undici takes the Content-Length that a 304 may have for a body that is missing.
    if (status === 304 || status === 204) this.#end()
    // An event stream's headers must not wait for its first event. flushHeaders would write them as UTF-8.
    else if (this.#length === -1) response.write(NOTHING)
  }

  onResponseData(controller: Controller, chunk: Buffer): void {
    if (this.#over) return
    if (chunk.length === this.#length && chunk.length <= SMALL_BODY_BYTES)
      return this.#endSoon(chunk.toString('latin1'))
    if (this.response.write(chunk)) return
    controller.pause()
    this.response.once('drain', () => controller.resume())
  }

  onResponseEnd(): void {
    if (!this.#over) this.#end()
  }

  onResponseError(_controller: Controller, cause: Error & { code?: string }): void {
    if (this.#over) return
    this.#stop()
    if (this.response.headersSent) this.response.destroy()
    this.listener.onFailure(
      TIME_OUTS.includes(cause.code ?? '')
        ? new SwitchOnceError(
            'UPSTREAM_TIMEOUT',
            'The service took too long to answer. It may still have acted on the request.',
            { cause }
          )
        : new SwitchOnceError(
            'UPSTREAM_FAILED',
            'The service gave no usable answer. It may still have acted on the request.',
            { cause }
          )
    )
  }

  #end(): void {
    this.#stop()
    this.response.end('', 'latin1')
  }

  #endSoon(bytes: string): void {
    this.#stop()
    if (smallAnswers.push([this.response, bytes]) === 1) setImmediate(sendSmallAnswers)
  }

  #cancel(): void {
    if (this.#over) return
    this.#stop()
    this.#controller?.abort(new Error('the client has left'))
  }

  /** What is left of the body is read and dropped, since many clients look for an answer only when they have sent it all. */
  #stop(): void {
    this.#over = true
    if (this.#body !== undefined && !this.request.readableEnded) {
      this.request.unpipe(this.#body).resume()
      this.response.once('close', () => this.#body?.destroy())
    }
  }
}
