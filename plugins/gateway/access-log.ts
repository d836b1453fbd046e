import type { FastifyReply, FastifyRequest } from 'fastify'
import { durationSince } from '../../src/audit/record.js'
import { clientOf } from '../../src/gateway/listener/client.js'
import type { GatewayState } from '../../src/gateway/state.js'
import { ERROR_HEADER } from '../../src/identity/headers.js'
import { onEnd } from '../switch/ending.js'
import { findRequestState } from '../switch/request-state.js'

// Anyone can cause a line, and a long one could be mixed up with another worker's on a shared pipe.
const MAX_PATH_LENGTH = 512

/** Writes one line to the gateway's log when the response ends. It holds no request header. */
export function logAccess(request: FastifyRequest, reply: FastifyReply, state: GatewayState): void {
  const started = performance.now()
  // The address cannot be read once the client has left.
  const { ip } = clientOf(request.raw, state.isTrustedProxy)
  onEnd(request, reply, (ending) => {
    // A preflight has no decision. In forward auth, the facts are those of the client's request.
    const decided = findRequestState(request)
    const line = {
      requestId: request.id,
      ip,
      method: decided?.facts.methods[0] ?? request.method,
      path: loggedPath(decided?.facts.url ?? request.url),
      status: reply.raw.headersSent ? reply.raw.statusCode : undefined,
      code: reply.getHeader(ERROR_HEADER),
      aborted: ending === 'aborted' || undefined,
      durationMs: durationSince(started),
      caller: decided?.trail.fields.caller ?? undefined,
      user: request.switchOnce?.user.username
    }
    state.engine.context.log.info(line, 'request')
  })
}

/** Leaves out the parts of a URL that carry secrets: a password, a query and `;jsessionid=`. */
function loggedPath(url: string): string {
  const [beforeQuery = ''] = url.split(/[?#]/, 1)
  const path = beforeQuery.replace(/^[a-z][\w+.-]*:\/\/[^/]*/i, '').replace(/;[^/]*/g, '')
  return path.slice(0, MAX_PATH_LENGTH)
}
