import type { IncomingMessage } from 'node:http'
import type { FastifyRequest } from 'fastify'
import { keepCookies } from '../../src/identity/cookies.js'

/**
 * Leaves the request only the cookies that `passCookies` names. With the caller's others, a handler
 * would serve the caller's session as the target's.
 */
export function hideCookies(request: FastifyRequest, passed: ReadonlySet<string>): void {
  // @fastify/cookie may have parsed them already, and Express middleware keeps its own copies.
  keepParsed(request, 'cookies', passed)
  keepParsed(request.raw, 'cookies', passed)
  keepParsed(request.raw, 'signedCookies', passed)
  if (request.headers.cookie === undefined && request.raw.headers.cookie === undefined) return
  keepInHeaders(request.raw, passed)
  // A hook that assigned `request.headers` has left a copy.
  const { cookie } = request.headers
  if (cookie !== request.raw.headers.cookie) {
    request.headers = { ...request.headers, cookie: keepCookies(cookie, passed) }
  }
}

function keepParsed(holder: object, property: string, passed: ReadonlySet<string>): void {
  const cookies: unknown = Reflect.get(holder, property)
  if (typeof cookies !== 'object' || cookies === null) return
  const kept = Object.entries(cookies).filter(([name]) => passed.has(name))
  Reflect.set(holder, property, Object.fromEntries(kept))
}

/** Node offers the headers in three forms. HTTP/2 and `inject` have no `headersDistinct`. */
function keepInHeaders(
  { headers, rawHeaders = [], headersDistinct = {} }: Partial<IncomingMessage> & HasHeaders,
  passed: ReadonlySet<string>
): void {
  const kept = keepCookies(headers.cookie, passed)
  if (kept === undefined) {
    delete headers.cookie
    delete headersDistinct.cookie
  } else {
    headers.cookie = kept
    headersDistinct.cookie = [kept]
  }
  // An entry stays even when it is blank, since Node relies on the length of this list.
  for (let index = 0; index < rawHeaders.length; index += 2) {
    if (rawHeaders[index]?.toLowerCase() === 'cookie') {
      rawHeaders[index + 1] = keepCookies(rawHeaders[index + 1], passed) ?? ''
    }
  }
}

type HasHeaders = Pick<IncomingMessage, 'headers'>
