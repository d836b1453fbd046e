import type { IncomingMessage } from 'node:http'
import type { FastifyRequest } from 'fastify'
import { requestStateOf } from './request-state.js'

/*
 * Writes are ignored, and do not throw. A host's `request.jwtVerify()` in a later hook stores the
 * caller's token in this property. That call must go on working, but must not undo the switch.
 */
const PINNED_USER: PropertyDescriptor = {
  enumerable: true,
  configurable: true,
  get(this: FastifyRequest): unknown {
    return requestStateOf(this).shownUser
  },
  set(): void {}
}

/** Makes `request[name]` show this user, whatever else is written to it. */
export function pinUser(request: FastifyRequest, name: string, user: unknown): void {
  requestStateOf(request).shownUser = user
  Object.defineProperty(request, name, PINNED_USER)
}

/** With the caller's cookies, a handler would serve the caller's session as the target's. */
export function hideCookies(request: FastifyRequest & { cookies?: unknown }): void {
  // @fastify/cookie may have parsed them already.
  if (request.cookies !== undefined && request.cookies !== null) request.cookies = {}
  if (request.headers.cookie === undefined) return
  removeCookieHeader(request.raw)
  // A hook that assigned `request.headers` has left a copy.
  if (request.headers.cookie !== undefined) {
    request.headers = { ...request.headers, cookie: undefined }
  }
}

/** Node offers the headers in three forms. HTTP/2 and `inject` have no `headersDistinct`. */
function removeCookieHeader(
  raw: Pick<IncomingMessage, 'headers' | 'rawHeaders'> & Partial<IncomingMessage>
): void {
  delete raw.headers.cookie
  // The value is blanked and the entry stays, since Node relies on the length of this list.
  for (let index = 0; index < raw.rawHeaders.length; index += 2) {
    if (raw.rawHeaders[index]?.toLowerCase() === 'cookie') raw.rawHeaders[index + 1] = ''
  }
  delete raw.headersDistinct?.cookie
}
