import type { IncomingMessage, OutgoingHttpHeaders, ServerResponse } from 'node:http'
import { PassThrough, type Duplex } from 'node:stream'
import type { Dispatcher } from 'undici'
import { SwitchOnceError } from '../../support/errors.js'
import type { ConnectionPool, UpstreamRequest } from './connection-pool.js'
import { endToEnd, type UpstreamHeaders } from './hop-by-hop.js'
import { sendWithLateBody } from './late-body.js'
import { isWebSocket, tunnel } from './websocket.js'

type Controller = Dispatcher.DispatchController

interface RelayListener {
  /** Changes the headers of the upstream's response before they are sent. */
  readonly changeHeaders: ((headers: OutgoingHttpHeaders) => OutgoingHttpHeaders) | undefined
  /** The upstream's response has begun. */
  onResponse(): void
  /**
   * Before `onResponse`, the listener must send the error. After it, the response has already been
   * cut off.
   */
  onFailure(error: SwitchOnceError): void
}

const TIMEOUT_CODES = ['UND_ERR_CONNECT_TIMEOUT', 'UND_ERR_HEADERS_TIMEOUT']
const SAFE_METHODS = ['GET', 'HEAD', 'OPTIONS']
// A body that begins within this time goes with its headers, on a shared connection.
const LATE_BODY_MS = 100
const UNKNOWN_LENGTH = -1
const EMPTY_CHUNK = Buffer.alloc(0)
// Up to this size, one string with the headers is cheaper to write than two buffers.
const SMALL_BODY_BYTES = 2048

const smallResponses: [ServerResponse, string][] = []

/**
 * The small responses of one event loop iteration are sent together, because writes in a row cost
 * less than writes between other work.
 */
function flushSmallResponses(): void {
  const batch = smallResponses.splice(0)
  for (const [response, bytes] of batch) response.write(bytes, 'latin1')
  // The writes go out first. `end(bytes)` would add an empty chunk to each, which is slower.
  process.nextTick(() => {
    for (const [response] of batch) response.end()
  })
}

/** Answers `Expect: 100-continue`. Call it only for a request that has been authorized. */
export function sendContinue(request: IncomingMessage, response: ServerResponse): void {
  // Node has refused any other expectation.
  if (request.headers.expect !== undefined && request.httpVersion === '1.1') {
    response.writeContinue()
  }
}

/**
 * Sends one request to the upstream, and streams the response back. Backpressure applies in both
 * directions.
 */
export class Relay implements Dispatcher.DispatchHandler {
  #controller: Controller | undefined
  #body: PassThrough | undefined
  #contentLength = UNKNOWN_LENGTH
  #isDone = false
  /** Set for as long as the request could be sent a second time. */
  #resendable: { upstream: ConnectionPool; options: Dispatcher.DispatchOptions } | undefined

  constructor(
    private readonly request: IncomingMessage,
    private readonly response: ServerResponse,
    private readonly listener: RelayListener
  ) {}

  /** `methods` are the request's method and any overrides of it. */
  send(upstream: ConnectionPool, message: UpstreamRequest, methods: readonly string[]): void {
    const { request, response } = this
    response.on('close', () => this.#cancel())
    response.on('timeout', () => {
      // Silence while we wait for the response comes from the upstream, which has its own time-out.
      if (response.headersSent || !request.complete) response.destroy()
    })
    sendContinue(request, response)
    if (hasBody(request)) return this.#sendWithBody(upstream, message)
    const { method, path, headers } = message
    const options = { method, path, headers, upgrade: isWebSocket(request) ? 'websocket' : null }
    if (methods.every(isSafe)) this.#resendable = { upstream, options }
    upstream.shared.dispatch(options, this)
  }

  onRequestStart(controller: Controller): void {
    this.#controller = controller
    if (this.#isDone) controller.abort(new Error('the client has left'))
  }

  /** undici calls this at the first byte of a response, before its headers are whole. */
  onResponseStarted(): void {
    this.#resendable = undefined
  }

  onRequestUpgrade(
    _controller: Controller,
    _status: number,
    headers: UpstreamHeaders,
    socket: Duplex
  ): void {
    this.#isDone = true
    tunnel(this.request, this.response, headers, socket)
    this.listener.onResponse()
  }

  onResponseStart(_controller: Controller, status: number, headers: UpstreamHeaders): void {
    if (status < 200) return
    const { response } = this
    const sent = endToEnd(headers)
    response.writeHead(status, this.listener.changeHeaders?.(sent) ?? sent)
    this.listener.onResponse()
    this.#contentLength = Number(headers['content-length'] ?? UNKNOWN_LENGTH)
    if (status === 304 || status === 204) {
      // A 304 may have a Content-Length, and undici would then report its body as missing.
      this.#end()
    } else if (this.#contentLength === UNKNOWN_LENGTH) {
      // An event stream's headers must not wait for its first event. `flushHeaders` would write
      // them as UTF-8, so an empty chunk flushes them.
      response.write(EMPTY_CHUNK)
    }
  }

  onResponseData(controller: Controller, chunk: Buffer): void {
    if (this.#isDone) return
    if (chunk.length === this.#contentLength && chunk.length <= SMALL_BODY_BYTES) {
      return this.#endInBatch(chunk.toString('latin1'))
    }
    if (this.response.write(chunk)) return
    controller.pause()
    this.response.once('drain', () => controller.resume())
  }

  onResponseEnd(): void {
    if (!this.#isDone) this.#end()
  }

  onResponseError(_controller: Controller, cause: Error & { code?: string }): void {
    if (this.#isDone || this.#resend(cause)) return
    this.#stop()
    if (this.response.headersSent) this.response.destroy()
    this.listener.onFailure(toUpstreamError(cause))
  }

  #sendWithBody(upstream: ConnectionPool, message: UpstreamRequest): void {
    const { request } = this
    // undici destroys a body on failure. Given the request itself, it would destroy the client's
    // connection too.
    const body = request.pipe(new PassThrough().on('error', () => {}))
    this.#body = body
    const start = (isLate: boolean): void => {
      clearTimeout(timer)
      request.off('data', onBody).off('end', onBody)
      if (this.#isDone) return
      const { method, path, headers } = message
      if (isLate) sendWithLateBody(upstream, message, body, this)
      else upstream.shared.dispatch({ method, path, headers, body }, this)
    }
    const onBody = (): void => start(false)
    const timer = setTimeout(start, LATE_BODY_MS, true)
    request.on('data', onBody).on('end', onBody)
  }

  /**
   * An upstream may close a kept connection just as a request is sent on it. The second try is on a
   * new connection, where that cannot happen, so there is never a third.
   */
  #resend(cause: Error): boolean {
    const resendable = this.#resendable
    this.#resendable = undefined
    if (resendable?.upstream.closedAfterUse(cause) !== true) return false
    resendable.upstream.unshared.dispatch(resendable.options, this)
    return true
  }

  #end(): void {
    this.#stop()
    this.response.end('', 'latin1')
  }

  #endInBatch(bytes: string): void {
    this.#stop()
    if (smallResponses.length === 0) setImmediate(flushSmallResponses)
    smallResponses.push([this.response, bytes])
  }

  #cancel(): void {
    if (this.#isDone) return
    this.#stop()
    this.#controller?.abort(new Error('the client has left'))
  }

  /**
   * The rest of the request's body is read and dropped, because many clients read the response only
   * when they have sent it all.
   */
  #stop(): void {
    this.#isDone = true
    if (this.#body !== undefined && !this.request.readableEnded) {
      this.request.unpipe(this.#body).resume()
      this.response.once('close', () => this.#body?.destroy())
    }
  }
}

function isSafe(method: string): boolean {
  return SAFE_METHODS.includes(method)
}

function hasBody({ headers }: IncomingMessage): boolean {
  return headers['transfer-encoding'] !== undefined || Number(headers['content-length']) > 0
}

function toUpstreamError(cause: Error & { code?: string }): SwitchOnceError {
  if (TIMEOUT_CODES.includes(cause.code ?? '')) {
    return new SwitchOnceError(
      'UPSTREAM_TIMEOUT',
      'The service took too long to answer. It may still have acted on the request.',
      { cause }
    )
  }
  return new SwitchOnceError(
    'UPSTREAM_FAILED',
    'The service gave no usable answer. It may still have acted on the request.',
    { cause }
  )
}
