import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify'
import { asksToSwitch } from '../../src/decision/facts.js'
import { SwitchOnceError } from '../../src/support/errors.js'
import {
  AUTH_PATH,
  originalRequest,
  refusalHeaders,
  relayableStatus,
  signOutHeaders,
  upstreamHeaders
} from '../../src/gateway/forward-auth.js'
import { identityHeaders } from '../../src/gateway/proxy/identity-headers.js'
import { refuseUnremoved } from '../../src/gateway/unremoved-headers.js'
import { withoutQuery } from '../../src/routes/readings.js'
import { pageFor } from '../switch/refusal-page.js'
import { factsOf, OWN_ROUTE, type OwnRoute } from '../switch/scope.js'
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
    if (original instanceof SwitchOnceError) return refusedSubject(request, original)
    const { headers } = request.raw
    if (original.origin !== undefined) {
      // The client's scheme and host are read from these, and this proxy leaves them to the client.
      headers['x-forwarded-proto'] = original.origin.scheme
      headers['x-forwarded-host'] = original.origin.host
    }
    const subject = subjectOf(state, original.method, original.url, headers)
    const isSwitch = asksToSwitch(state.engine.impersonation, { headers, ignoresCookie: false })
    const refusal = refuseUnremoved(state, headers, isSwitch)
    return refusal === undefined ? subject : { ...subject, route: refusal }
  }

  async function allow(request: FastifyRequest, reply: FastifyReply): Promise<FastifyReply> {
    const { state } = inFlightOf(request)
    const { identityRules, headerRules } = state
    const isDelegated =
      request.switchOnce?.switched === true &&
      !asksToSwitch(state.engine.impersonation, factsOf(request))
    if (isDelegated) {
      // That a token is a delegated one is known only after the decision.
      const refusal = refuseUnremoved(state, request.headers, true)
      if (refusal !== undefined) throw refusal
    }
    const keepsOwnLogin = identityRules.keepsOwnLogin(request.switchOnce)
    const identity = keepsOwnLogin
      ? { authorization: request.headers.authorization ?? '' }
      : await identityHeaders(state, request.switchOnce)
    // A switch has taken the caller's cookies out of the request by now.
    const cookie = headerRules.cookieFor(request.headers.cookie, keepsOwnLogin)
    return reply
      .headers(upstreamHeaders(identityRules.names, identity, cookie, request.id))
      .header('cache-control', 'no-store')
      .send()
  }

  app.addHook('onError', (_request, reply, error, done) => {
    if (error instanceof SwitchOnceError) {
      const flavour = scope.state.options.forwardAuth?.flavour
      void reply.headers(refusalHeaders(flavour, error, pageFor(reply, error, '')))
    }
    done()
  })
  app.addHook('onSend', (_request, reply, _payload, done) => {
    const flavour = scope.state.options.forwardAuth?.flavour
    if (reply.statusCode === 303) void reply.headers(signOutHeaders(flavour))
    void reply.code(relayableStatus(flavour, reply.statusCode))
    done()
  })
  // The route answers in `onRequest`, before body parsing, because the subrequest may have the
  // client's Content-Type without the client's body.
  const route = {
    config: { [OWN_ROUTE]: { subject, isSubrequest: true } },
    onRequest: allow,
    handler: allow
  }
  app.all(AUTH_PATH, route)
  app.all(`${AUTH_PATH}/*`, route)
}

/** A question that cannot be read is recorded as the request that it is itself. */
function refusedSubject(
  { method, url }: FastifyRequest,
  refusal: SwitchOnceError
): ReturnType<typeof subjectOf> {
  return { methods: [method], url, path: withoutQuery(url), route: refusal }
}
