import type { OutgoingHttpHeaders } from 'node:http'
import type { FastifyReply, FastifyRequest } from 'fastify'
import { withCorsHeaders } from '../../src/gateway/cors.js'
import type { GatewayState } from '../../src/gateway/state.js'
import { headerValue } from '../../src/identity/headers.js'

const PAGE_PARTS = ['image', 'style', 'script', 'font', 'manifest', 'audio', 'video', 'track']

/** What has to change in the headers of the upstream's answer. Undefined where nothing does. */
export function headerChangesFor(
  request: FastifyRequest,
  reply: FastifyReply,
  { options, engine }: GatewayState
): ((headers: OutgoingHttpHeaders) => OutgoingHttpHeaders) | undefined {
  const { passCookies, allowCookies } = engine.impersonation
  // A switched request has no session, so Django logs in each time and makes a new CSRF token. The
  // one for an image would replace the one for the form on its page.
  const dropsCookies =
    passCookies.size > 0 &&
    !allowCookies &&
    request.switchOnce?.switched === true &&
    isPagePart(request)
  if (!dropsCookies && options.cors === undefined) return undefined
  return (headers) => {
    if (dropsCookies) delete headers['set-cookie']
    // The relay writes to the raw response, which does not have the reply's headers.
    return options.cors === undefined ? headers : withCorsHeaders(headers, reply.getHeaders())
  }
}

/** A browser sends `Sec-Fetch-Dest` only over HTTPS or to loopback. */
function isPagePart({ headers }: FastifyRequest): boolean {
  const destination = headerValue(headers, 'sec-fetch-dest')
  if (destination !== undefined) return PAGE_PARTS.includes(destination)
  return /^(?:image\/|text\/css)/.test(headers.accept ?? '')
}
