import type { ServerHttp2Stream } from 'node:http2'
import type { FastifyRequest } from 'fastify'
import type { RequestFacts } from '../../src/decision/facts.js'
import type { Access } from '../../src/routes/access.js'
import { methodsOf } from '../../src/routes/methods.js'
import { withoutQuery } from '../../src/routes/readings.js'
import type { OwnRoute, Scope } from './scope.js'

export function describeRequest(
  request: FastifyRequest,
  scope: Scope,
  access: readonly Access[],
  own?: OwnRoute
): RequestFacts {
  const { raw, url } = request
  // A copy where there are cookies, since a switch takes those out of the request's own headers.
  const headers = request.headers.cookie === undefined ? request.headers : { ...request.headers }
  const subject = own?.subject?.(request)
  const { ip, secure } = scope.clientOf(request)
  return {
    headers,
    rawHeaders: raw.rawHeaders,
    socket: raw.socket,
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
