import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify'
import { SwitchOnceError } from '../../src/support/errors.js'
import {
  AUTH_PATH,
  originalRequest,
  refusalHeaders,
  upstreamHeaders
} from '../../src/gateway/forward-auth.js'
import { identityHeaders } from '../../src/gateway/proxy/identity-headers.js'
import { withoutQuery } from '../../src/routes/readings.js'
import { OWN_ROUTE, type OwnRoute } from '../switch/scope.js'
import type { GatewayScope } from './gateway-scope.js'
import { subjectOf } from './subject.js'
import { inFlightOf } from './in-flight.js'

/**
 * The forward-auth endpoint. It makes the usual decision, on a request that a front proxy describes
 * and then relays itself.
 */
export async function authRoute(
  app: FastifyInstance,
  { scope }: { scope: GatewayScope }
): Promise<void> {
  const subject: OwnRoute['subject'] = (request) => {
    const { state } = scope
    const fromProxy = state.isTrustedProxy(request.socket.remoteAddress)
    const original = originalRequest(state.options.forwardAuth?.flavour, fromProxy, request)
    if (original instanceof SwitchOnceError) {
      return {
        methods: [request.method],
        url: request.url,
        path: withoutQuery(request.url),
        route: original
      }
    }
    return subjectOf(state, original.method, original.url, request.headers)
  }

  async function allow(request: FastifyRequest, reply: FastifyReply): Promise<FastifyReply> {
    const { state } = inFlightOf(request)
    const identity = await identityHeaders(state, request.switchOnce)
    // A switch has taken the cookies out of the request by now.
    const cookie = state.headerRules.cookieFor(request.headers.cookie)
    return reply
      .headers(upstreamHeaders(identity, cookie, request.id))
      .header('cache-control', 'no-store')
      .send()
  }

  app.addHook('onError', (_request, reply, error, done) => {
    if (error instanceof SwitchOnceError) {
      void reply.headers(refusalHeaders(scope.state.options.forwardAuth?.flavour, error))
    }
    done()
  })
  // The route answers in `onRequest`, before body parsing, because the subrequest may have the
  // client's Content-Type without the client's body.
  const route = { config: { [OWN_ROUTE]: { subject } }, onRequest: allow, handler: allow }
  app.all(AUTH_PATH, route)
  app.all(`${AUTH_PATH}/*`, route)
}
