import type { FastifyRequest } from 'fastify'

const SHOWN = Symbol('switch-once shown user')

type Holder = Record<typeof SHOWN, unknown>

/*
 * Writes are dropped, not refused: a host's `request.jwtVerify()` in a later hook stores the caller's
 * token there, which would undo the switch, and must go on working.
 */
const PINNED: PropertyDescriptor = {
  enumerable: true,
  configurable: true,
  get(this: Holder): unknown {
    return this[SHOWN]
  },
  set(): void {}
}

/** Makes `request[name]` show this user, whatever else is written to it. */
export function pinUser(request: FastifyRequest, name: string, user: unknown): void {
  showUser(request, user)
  Object.defineProperty(request, name, PINNED)
}

export function showUser(request: FastifyRequest, user: unknown): void {
  ;(request as unknown as Holder)[SHOWN] = user
}

/** The caller's cookies would have the handler serve the caller's session under the target's name. */
export function hideCookies(request: FastifyRequest): void {
  const { raw } = request
  const parsed = request as { cookies?: unknown }
  if (parsed.cookies !== undefined && parsed.cookies !== null) parsed.cookies = {}
  if (request.headers.cookie === undefined) return
  delete raw.headers.cookie
  // Blanked where it stands, since Node counts these entries.
  for (let index = 0; index < raw.rawHeaders.length; index += 2) {
    if (raw.rawHeaders[index]!.toLowerCase() === 'cookie') raw.rawHeaders[index + 1] = ''
  }
  delete (raw as Partial<typeof raw>).headersDistinct?.cookie
  // A hook that assigned `request.headers` has left a copy.
  if (request.headers.cookie !== undefined)
    request.headers = { ...request.headers, cookie: undefined }
}
