import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify'
import { SwitchOnceError } from '../../src/support/errors.js'
import { AUTH_PATH } from '../../src/gateway/forward-auth.js'
import { identityHeaders, type IdentityHeaders } from '../../src/gateway/proxy/identity-headers.js'
import { Relay } from '../../src/gateway/proxy/relay.js'
import { upstreamFor } from '../../src/gateway/proxy/upstreams.js'
import { ENDPOINTS, type Rule } from '../../src/routes/rules.js'
import { isPromise } from '../../src/support/promises.js'
import { isGone } from '../switch/ending.js'
import { factsOf, OWN_ROUTE, type OwnRoute } from '../switch/scope.js'
import type { GatewayScope } from './gateway-scope.js'
import { headerChangesFor } from './relayed-headers.js'
import { subjectOf } from './subject.js'
import { inFlightOf } from './in-flight.js'

const OWN_PATH = new RegExp(`^${ENDPOINTS}(?:[/?]|$)`)

/**
 * The URL that Fastify's router is given. The router would refuse some of the upstream's paths and
 * decode others, so it sees all of them as `/`.
 */
export function routedUrl(url: string): string {
  if (!OWN_PATH.test(url)) return '/'
  return url.startsWith(`${AUTH_PATH}/`) ? `${AUTH_PATH}/` : url
}

/** Relays every request that is not for one of the gateway's own endpoints. */
export async function proxyRoute(
  app: FastifyInstance,
  { scope }: { scope: GatewayScope }
): Promise<void> {
  const subject: OwnRoute['subject'] = (request) =>
    subjectOf(scope.state, request.method, request.url, request.headers)

  function forward(request: FastifyRequest, reply: FastifyReply): void {
    const identity = identityHeaders(inFlightOf(request).state, request.switchOnce)
    if (!isPromise(identity)) return sendUpstream(request, reply, identity)
    identity
      .then((headers) => sendUpstream(request, reply, headers))
      .catch((error: unknown) => reply.send(error))
  }

  function sendUpstream(
    request: FastifyRequest,
    reply: FastifyReply,
    identity: IdentityHeaders
  ): void {
    if (isGone(request, reply)) return
    const inFlight = inFlightOf(request)
    const facts = factsOf(request)
    // An allowed request has a rule for each of its methods. The first rule names the upstream.
    const [rule] = facts.route as readonly [Rule, ...Rule[]]
    const upstream = upstreamFor(inFlight.state, rule, request.raw)
    if (upstream instanceof SwitchOnceError) {
      void reply.send(upstream)
      return
    }
    const headers = inFlight.state.headerRules.forUpstream(
      request.raw,
      facts,
      request.switchOnce,
      identity
    )
    const relay = new Relay(request.raw, reply.raw, {
      changeHeaders: headerChangesFor(request, reply, inFlight.state),
      onResponse() {
        reply.hijack()
        inFlight.settle(reply.raw)
      },
      onFailure(error) {
        if (reply.raw.headersSent) scope.logFailure(error, request.id)
        else void reply.send(error)
      }
    })
    relay.send(upstream, { method: request.method, path: request.url, headers }, facts.methods)
  }

  // As the route's last `onRequest` hook, it runs after the decision, and before Fastify looks at
  // the body or its type.
  app.all('/', { config: { [OWN_ROUTE]: { subject } }, onRequest: forward }, forward)
}
