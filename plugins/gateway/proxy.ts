import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify'
import { SwitchOnceError } from '../../src/support/errors.js'
import { AUTH_PATH } from '../../src/gateway/forward-auth.js'
import { identityHeaders, type IdentityHeaders } from '../../src/gateway/proxy/identity-headers.js'
import { Relay } from '../../src/gateway/proxy/relay.js'
import { upstreamFor } from '../../src/gateway/proxy/upstreams.js'
import { ENDPOINTS } from '../../src/routes/rules.js'
import type { Rule } from '../../src/routes/rules.js'
import { isGone } from '../switch/ending.js'
import { factsOf, OWN_ROUTE, type OwnRoute } from '../switch/scope.js'
import { subjectOf, type GatewayScope } from './subject.js'
import { inFlightOf } from './in-flight.js'

const OWN_PATH = new RegExp(`^${ENDPOINTS}(?:[/?]|$)`)

/** What Fastify's router is shown in place of the URL. It would refuse some paths that are not ours, and decode others. */
export function routedUrl(url: string): string {
  if (!OWN_PATH.test(url)) return '/'
  return url.startsWith(`${AUTH_PATH}/`) ? `${AUTH_PATH}/` : url
}

/** Every request that is not for one of our own endpoints. */
export async function proxy(
  app: FastifyInstance,
  { scope }: { scope: GatewayScope }
): Promise<void> {
  const subject: OwnRoute['subject'] = (request) =>
    subjectOf(scope.state, request.method, request.url, request.headers)

  function forward(request: FastifyRequest, reply: FastifyReply): void {
    const identity = identityHeaders(inFlightOf(request).state, request.switchOnce)
    if (!(identity instanceof Promise)) return relay(request, reply, identity)
    identity
      .then((headers) => relay(request, reply, headers))
      .catch((error: unknown) => reply.send(error))
  }

  function relay(request: FastifyRequest, reply: FastifyReply, identity: IdentityHeaders): void {
    if (isGone(request, reply)) return
    const inFlight = inFlightOf(request)
    const facts = factsOf(request)
    const upstream = upstreamFor(inFlight.state, (facts.route as readonly Rule[])[0]!, request.raw)
    if (upstream instanceof SwitchOnceError) return void reply.send(upstream)
    new Relay(request.raw, reply.raw, {
      onAnswer() {
        reply.hijack()
        inFlight.settle(reply.raw)
      },
      onFailure(error) {
        if (reply.raw.headersSent) scope.logFailure(error, request.id)
        else void reply.send(error)
      }
    }).send(upstream, inFlight.state.headerRules.forUpstream(request.raw, facts, identity))
  }

  // As the route's last `onRequest` hook, it runs after the decision, and before Fastify looks at the body or its type.
  app.all('/', { config: { [OWN_ROUTE]: { subject } }, onRequest: forward }, forward)
}
