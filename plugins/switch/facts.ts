import type { IncomingMessage } from 'node:http'
import type { ServerHttp2Stream } from 'node:http2'
import type { FastifyRequest } from 'fastify'
import { isLeftAlone, type RequestFacts } from '../../src/decision/facts.js'
import { methodsOf } from '../../src/routes/methods.js'
import { withoutQuery } from '../../src/routes/readings.js'
import { SwitchOnceError } from '../../src/support/errors.js'
import { accessByRules, type RouteState } from './route-config.js'
import type { Scope } from './scope.js'

/** Translates a Fastify request into the facts that a decision needs. */
export function describeRequest(
  request: FastifyRequest,
  scope: Scope,
  route: RouteState
): RequestFacts {
  const { url } = request
  const { own } = route
  // @fastify/websocket's `injectWS` makes a request with neither raw headers nor a socket.
  const raw: Partial<IncomingMessage> & { stream?: ServerHttp2Stream } = request.raw
  const socket = raw.socket ?? raw
  // Headers with cookies are copied, since a switch removes the cookies from the request's own.
  const headers = request.headers.cookie === undefined ? request.headers : { ...request.headers }
  const subject = own?.subject?.(request)
  const { ip, secure, host } = scope.clientOf(request)
  return {
    headers,
    rawHeaders: raw.rawHeaders ?? [],
    socket,
    // Over HTTP/2, `raw.socket` is a new proxy for each stream, and the session is the connection.
    connection: raw.stream?.session ?? socket,
    native: request,
    requestId: request.id,
    ip,
    secure,
    host: subject?.host ?? host,
    methods: subject?.methods ?? methodsOf(request.method, url, headers),
    url: subject?.url ?? url,
    path: subject?.path ?? withoutQuery(url),
    route: subject?.route ?? accessFor(request, scope, route),
    exempt: own?.exempt ?? false,
    ignoresCookie: own?.ignoresCookie ?? false,
    alwaysGuarded: own !== undefined && subject === undefined
  }
}

/**
 * Whether `unswitched: 'pass'` leaves a request for one of the host's routes alone. It is asked
 * first, so that such a request pays for neither facts nor a decision.
 */
export function isUntouched(request: FastifyRequest, route: RouteState, scope: Scope): boolean {
  const { engine } = scope
  if (engine.unswitched !== 'pass' || route.own !== undefined) return false
  const access = accessFor(request, scope, route)
  return isLeftAlone(engine, {
    headers: request.headers,
    route: access,
    ignoresCookie: false
  })
}

/** Whether the host has Express-style middleware, through @fastify/express, middie or NestJS. */
export function hasMiddleware({ server }: FastifyRequest): boolean {
  return server.hasDecorator('use')
}

function accessFor(
  request: FastifyRequest,
  { accessRules }: Scope,
  { access, isConfigured }: RouteState
): RequestFacts['route'] {
  if (accessRules === undefined || isConfigured) return access
  const { method, url, headers } = request
  try {
    return accessByRules(accessRules, methodsOf(method, url, headers), withoutQuery(url), access[0])
  } catch (error) {
    if (error instanceof SwitchOnceError) return error
    throw error
  }
}
