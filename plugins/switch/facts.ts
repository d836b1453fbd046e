import type { ServerHttp2Stream } from 'node:http2'
import type { FastifyRequest } from 'fastify'
import type { RequestFacts } from '../../src/decision/facts.js'
import type { Access } from '../../src/routes/access.js'
import { methodsOf } from '../../src/routes/methods.js'
import { withoutQuery } from '../../src/routes/readings.js'
import type { OwnRoute, Scope } from './scope.js'

/** Translates a Fastify request into the facts that a decision needs. */
export function describeRequest(
  request: FastifyRequest,
  scope: Scope,
  access: readonly Access[],
  own?: OwnRoute
): RequestFacts {
  const { raw, url } = request
  // Headers with cookies are copied, since a switch removes the cookies from the request's own.
  const headers = request.headers.cookie === undefined ? request.headers : { ...request.headers }
  const subject = own?.subject?.(request)
  const { ip, secure } = scope.clientOf(request)
  return {
    headers,
    rawHeaders: raw.rawHeaders,
    socket: raw.socket,
    // Over HTTP/2, `raw.socket` is a new proxy for each stream, and the session is the connection.
    connection: (raw as { stream?: ServerHttp2Stream }).stream?.session ?? raw.socket,
    native: request,
    requestId: request.id,
    ip,
    secure,
    methods: subject?.methods ?? methodsOf(request.method, url, headers),
    url: subject?.url ?? url,
    path: subject?.path ?? withoutQuery(url),
    route: subject?.route ?? access,
    exempt: own?.exempt ?? false,
    ignoresCookie: own?.ignoresCookie ?? false
  }
}
