import type { IncomingMessage, ServerResponse } from 'node:http'
import type { FastifyInstance, FastifyRequest } from 'fastify'
import type { Connections } from '../../src/gateway/listener/connections.js'
import type { Generations } from '../../src/gateway/generations.js'
import type { Metrics } from '../../src/gateway/metrics.js'
import type { GatewayState } from '../../src/gateway/state.js'
import { logAccess } from './access-log.js'

const IN_FLIGHT = Symbol('switch-once inFlight')

declare module 'fastify' {
  interface FastifyRequest {
    [IN_FLIGHT]: InFlightRequest
  }
}

/**
 * Keeps a request on the state that it began under, so that a reload cannot change its rules
 * half-way through.
 */
class InFlightRequest {
  readonly state: GatewayState
  readonly #startedAt: number
  #isSettled = false

  constructor(
    private readonly generations: Generations,
    private readonly metrics: Metrics | undefined
  ) {
    this.state = generations.acquire()
    this.#startedAt = metrics === undefined ? 0 : performance.now()
  }

  /**
   * Records the duration and releases the state. It is called as soon as the response starts,
   * because a stream may go on for days and does not need the state.
   */
  settle(response: ServerResponse): void {
    if (this.#isSettled) return
    this.#isSettled = true
    this.metrics?.onResponse(
      response.headersSent ? response.statusCode : undefined,
      performance.now() - this.#startedAt
    )
    this.generations.release(this.state)
  }
}

export function inFlightOf(request: FastifyRequest): InFlightRequest {
  return request[IN_FLIGHT]
}

/**
 * Adds the gateway's first hook. The decision begins synchronously after it, and so uses the same
 * state.
 */
export function trackInFlight(
  app: FastifyInstance,
  connections: Connections,
  generations: Generations,
  metrics?: Metrics
): void {
  app.decorateRequest(IN_FLIGHT)
  app.addHook('onRequest', (request, reply, done) => {
    const response = reply.raw
    const { raw } = request
    // This undoes `routedUrl`, which was only for the router.
    raw.url = request.originalUrl
    connections.whenCurrent(response, () => {
      const inFlight = new InFlightRequest(generations, metrics)
      request[IN_FLIGHT] = inFlight
      response.on('close', () => {
        inFlight.settle(response)
        limitUnreadBody(raw, inFlight.state.timeouts.headers)
      })
      if (inFlight.state.options.accessLog === true) logAccess(request, reply, inFlight.state)
      done()
    })
  })
}

/** The rest of an unwanted body is read so that the client sees its response, but not for ever. */
function limitUnreadBody(request: IncomingMessage, timeoutMs: number): void {
  // An injected request has no `complete`, and no connection to close.
  if (request.complete !== false || request.socket.destroyed) return
  const timer = setTimeout(() => {
    if (!request.complete) request.socket.destroy()
  }, timeoutMs)
  timer.unref()
}
