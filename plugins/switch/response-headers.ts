import type { OutgoingHttpHeader, OutgoingHttpHeaders, ServerResponse } from 'node:http'
import { SWITCH_USER_ONCE_HEADER, SWITCHED_HEADER } from '../../src/identity/headers.js'
import { encodeName } from '../../src/identity/names.js'
import type { Impersonation } from '../../src/policy/impersonation.js'

const SEAL = Symbol('switch-once seal')

type Given = OutgoingHttpHeaders | OutgoingHttpHeader[] | undefined
type WriteHead = (
  this: ServerResponse,
  status: number,
  message?: string | Given,
  headers?: Given
) => ServerResponse

interface Seal {
  /** The target, once a switch is granted. */
  switchedTo: string | undefined
  readonly impersonation: Impersonation
  readonly writeHead: WriteHead
}

type Sealed = ServerResponse & { [SEAL]?: Seal }

/**
 * Has the last word on a response's headers. It wraps `writeHead`, because an `onSend` hook would
 * miss the hooks that run after it (@fastify/cookie's, say) and handlers that write to `reply.raw`.
 */
export function sealHeaders(response: Sealed, impersonation: Impersonation): Seal {
  if (response[SEAL] === undefined) {
    // eslint-disable-next-line @typescript-eslint/unbound-method -- called with its own `this` below
    response[SEAL] = {
      switchedTo: undefined,
      impersonation,
      writeHead: response.writeHead as WriteHead
    }
    response.writeHead = writeSealedHead
  }
  return response[SEAL]
}

function writeSealedHead(
  this: Sealed,
  status: number,
  message?: string | Given,
  given?: Given
): ServerResponse {
  const seal = this[SEAL]!
  if (this.headersSent) return seal.writeHead.call(this, status)
  const headers = finalHeaders(this, typeof message === 'string' ? given : (given ?? message), seal)
  return typeof message === 'string'
    ? seal.writeHead.call(this, status, message, headers)
    : seal.writeHead.call(this, status, headers)
}

// These outrank Cache-Control at the caches that read them.
const CACHE_HEADERS = new Set([
  'cache-control',
  'cdn-cache-control',
  'cloudflare-cdn-cache-control',
  'surrogate-control',
  'x-accel-expires'
])

// The target's logout would otherwise clear the caller's cookies.
const COOKIE_HEADERS = new Set(['set-cookie', 'clear-site-data'])

function finalHeaders(
  response: ServerResponse,
  given: Given,
  { switchedTo, impersonation }: Seal
): OutgoingHttpHeaders {
  const isDropped = (name: string): boolean =>
    name === SWITCHED_HEADER ||
    (switchedTo !== undefined &&
      (CACHE_HEADERS.has(name) || (COOKIE_HEADERS.has(name) && !impersonation.allowCookies)))
  let vary: OutgoingHttpHeader | undefined
  for (const name of response.getHeaderNames()) {
    if (name === 'vary') vary = response.getHeader(name)
    else if (isDropped(name)) response.removeHeader(name)
  }
  const source = Array.isArray(given) ? fromList(given) : given
  const headers: OutgoingHttpHeaders = {}
  for (const name in source) {
    const lowerName = name.toLowerCase()
    if (lowerName === 'vary') vary = source[name]
    else if (!isDropped(lowerName)) headers[name] = source[name]
  }
  const ours =
    impersonation.browser === undefined
      ? SWITCH_USER_ONCE_HEADER
      : `${SWITCH_USER_ONCE_HEADER}, Cookie`
  headers.vary = vary === undefined ? ours : addToVary([vary].flat().join(', '), ours)
  if (switchedTo !== undefined) {
    headers[SWITCHED_HEADER] = encodeName(switchedTo)
    headers['cache-control'] = 'no-store'
  }
  return headers
}

function addToVary(theirs: string, ours: string): string {
  const present = theirs
    .toLowerCase()
    .split(',')
    .map((name) => name.trim())
  return [theirs, ...ours.split(', ').filter((name) => !present.includes(name.toLowerCase()))]
    .filter(Boolean)
    .join(', ')
}

/** `writeHead` also takes names and values in a list, flat or in pairs. */
function fromList(list: readonly OutgoingHttpHeader[]): OutgoingHttpHeaders {
  const flat = Array.isArray(list[0]) ? list.flat() : list
  const headers = Object.create(null) as Record<string, string[]>
  for (let index = 0; index < flat.length; index += 2) {
    ;(headers[String(flat[index]).toLowerCase()] ??= []).push(
      ...[flat[index + 1]].flat().map(String)
    )
  }
  return Object.fromEntries(
    Object.entries(headers).map(([name, values]) => [
      name,
      values.length === 1 ? values[0] : values
    ])
  )
}
