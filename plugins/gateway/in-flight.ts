import type { ServerResponse } from 'node:http'
import type { FastifyInstance, FastifyRequest } from 'fastify'
import type { Connections } from '../../src/gateway/listener/connections.js'
import type { Generations } from '../../src/gateway/generations.js'
import type { Metrics } from '../../src/gateway/metrics.js'
import type { GatewayState } from '../../src/gateway/state.js'

const IN_FLIGHT = Symbol('switch-once inFlight')

type Holder = Record<typeof IN_FLIGHT, InFlightRequest>

/** A request's hold on the state that it began under, so that a reload cannot change the rules half-way through. */
class InFlightRequest {
  readonly state: GatewayState
  readonly #startedAt: number
  #isSettled = false

  constructor(
    private readonly generations: Generations,
    private readonly metrics: Metrics | undefined
  ) {
    this.state = generations.hold()
    this.#startedAt = metrics === undefined ? 0 : performance.now()
  }

  /** Called as soon as the answer starts: a stream may go on for days, and needs nothing more of the state. */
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
  return (request as unknown as Holder)[IN_FLIGHT]
}

/** The gateway's first hook. The decision follows in the same turn, and so under the same state. */
export function trackInFlight(
  app: FastifyInstance,
  connections: Connections,
  generations: Generations,
  metrics?: Metrics
): void {
  app.decorateRequest(IN_FLIGHT, null)
  app.addHook('onRequest', (request, { raw: response }, done) => {
    const { raw } = request
    // The router has been shown a stand-in.
    raw.url = request.originalUrl
    connections.whenCurrent(response, () => {
      const inFlight = ((request as unknown as Holder)[IN_FLIGHT] = new InFlightRequest(
        generations,
        metrics
      ))
      response.on('close', () => {
        inFlight.settle(response)
        // The rest of an unwanted body is read, so that the client gets to see its answer, but not for ever.
        if (raw.complete === false && !raw.socket.destroyed) {
          setTimeout(
            () => raw.complete || raw.socket.destroy(),
            inFlight.state.timeouts.headers
          ).unref()
        }
      })
      done()
    })
  })
}
