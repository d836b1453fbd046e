import type { FastifyCorsOptions } from '@fastify/cors'
import type { FastifyInstance, FastifyRequest } from 'fastify'
import { AUTH_PATH } from '../../src/gateway/forward-auth.js'
import { inFlightOf } from './in-flight.js'

const EXPOSED_HEADERS = 'X-Switched-User, X-Switched-Alias, X-Switch-User-Error, WWW-Authenticate'
const PREFLIGHT_MAX_AGE_SECONDS = 600

/** Answers preflights, and sets the CORS headers. It must come before the decision. */
export async function addCors(app: FastifyInstance): Promise<void> {
  const { fastifyCors } = await import('@fastify/cors')
  await app.register(fastifyCors, {
    // The options are read for each request, so that a reload changes them.
    delegator: (request, callback) => callback(null, corsOptionsFor(request))
  })
}

function corsOptionsFor(request: FastifyRequest): FastifyCorsOptions {
  const { cors } = inFlightOf(request).state.options
  // A front proxy would take the 204 of a preflight to mean that a request is allowed.
  const isForwardAuth = request.routeOptions.url?.startsWith(AUTH_PATH) === true
  if (cors === undefined || isForwardAuth) return { origin: false }
  const { origin, 'access-control-request-method': method } = request.headers
  const isListed = origin !== undefined && cors.origins.includes(origin)
  return {
    origin: cors.origins,
    credentials: isListed && cors.credentials === true,
    ...(isListed && { exposedHeaders: EXPOSED_HEADERS }),
    // Any other OPTIONS request is the upstream's, and is decided as usual.
    preflight: Boolean(origin) && Boolean(method),
    // Route rules decide the request itself, and the page can then read why it was refused.
    methods: method ?? [],
    maxAge: PREFLIGHT_MAX_AGE_SECONDS
  }
}
