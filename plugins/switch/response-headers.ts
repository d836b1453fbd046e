import type { OutgoingHttpHeader, OutgoingHttpHeaders, ServerResponse } from 'node:http'
import { keepSetCookies } from '../../src/identity/cookies.js'
import {
  SWITCH_USER_ONCE_HEADER,
  SWITCHED_ALIAS_HEADER,
  SWITCHED_HEADER
} from '../../src/identity/headers.js'
import { encodeName } from '../../src/identity/names.js'
import type { Impersonation } from '../../src/policy/impersonation.js'

// A switched response loses these. The others outrank Cache-Control at the caches that read them.
const CACHE_HEADERS = new Set([
  'cache-control',
  'cdn-cache-control',
  'cloudflare-cdn-cache-control',
  'surrogate-control',
  'x-accel-expires'
])

// A switched response loses these too, or the target's logout would clear the caller's cookies.
const COOKIE_HEADERS = new Set(['set-cookie', 'clear-site-data'])

// This state is on the raw response, since `writeHead` has no way to reach the Fastify request.
const STATE = Symbol('switch-once response state')

interface ResponseState {
  /** The target, once a switch is granted. */
  switchedTo: string | undefined
  /** The name that was asked for, where it is an alias of the target's. */
  alias: string | undefined
  readonly impersonation: Impersonation
  readonly originalWriteHead: ServerResponse['writeHead']
}

type HeadersArgument = OutgoingHttpHeaders | OutgoingHttpHeader[] | undefined

/**
 * Corrects a response's headers just as they are sent. It wraps `writeHead`, because an `onSend`
 * hook would miss the hooks that run after it, such as @fastify/cookie's, and handlers that write
 * to `reply.raw`. A second call for the same response returns the same state.
 */
export function controlHeaders(
  response: ServerResponse & { [STATE]?: ResponseState },
  impersonation: Impersonation
): ResponseState {
  if (response[STATE] === undefined) {
    const originalWriteHead = response.writeHead.bind(response)
    response[STATE] = { switchedTo: undefined, alias: undefined, impersonation, originalWriteHead }
    response.writeHead = writeFinalHead
  }
  return response[STATE]
}

/** The same corrections, for the lines of a head that is written straight to the socket. */
export function finalHeaderLines(
  response: ServerResponse & { [STATE]?: ResponseState },
  lines: readonly string[]
): readonly string[] {
  const state = response[STATE]
  if (state === undefined) return lines
  const list = lines.flatMap((line) => {
    const colon = line.indexOf(':')
    return [line.slice(0, colon), line.slice(colon + 1).trim()]
  })
  return Object.entries(finalHeaders(response, list, state)).flatMap(([name, values]) =>
    [values].flat().map((value) => `${name}: ${value}`)
  )
}

function writeFinalHead(
  this: ServerResponse & { [STATE]: ResponseState },
  status: number,
  messageOrHeaders?: string | HeadersArgument,
  headers?: HeadersArgument
): ServerResponse {
  // `headersSent` is not asked, since @fastify/express sets it before the head is written.
  const state = this[STATE]
  if (typeof messageOrHeaders === 'string') {
    return state.originalWriteHead(status, messageOrHeaders, finalHeaders(this, headers, state))
  }
  return state.originalWriteHead(status, finalHeaders(this, headers ?? messageOrHeaders, state))
}

/** Removes unwanted headers from the response, and returns the headers to pass to `writeHead`. */
function finalHeaders(
  response: ServerResponse,
  argument: HeadersArgument,
  state: ResponseState
): OutgoingHttpHeaders {
  let vary: OutgoingHttpHeader | undefined
  let setCookie: OutgoingHttpHeader | undefined
  for (const name of response.getHeaderNames()) {
    if (name === 'set-cookie') setCookie = response.getHeader(name)
    if (name === 'vary') vary = response.getHeader(name)
    else if (isDropped(name, state)) response.removeHeader(name)
  }
  const given = Array.isArray(argument) ? headersFromList(argument) : argument
  const headers: OutgoingHttpHeaders = {}
  for (const name in given) {
    const lowerName = name.toLowerCase()
    if (lowerName === 'set-cookie') setCookie = given[name]
    if (lowerName === 'vary') vary = given[name]
    else if (!isDropped(lowerName, state)) headers[name] = given[name]
  }
  headers.vary = finalVary(vary, state.impersonation)
  if (state.switchedTo !== undefined) {
    headers[SWITCHED_HEADER] = encodeName(state.switchedTo)
    if (state.alias !== undefined) headers[SWITCHED_ALIAS_HEADER] = encodeName(state.alias)
    headers['cache-control'] = 'no-store'
    const passed = passedCookies(setCookie, state.impersonation)
    if (passed.length > 0) headers['set-cookie'] = passed
  }
  return headers
}

/** Those of the dropped `Set-Cookie` values that `passCookies` lets through. */
function passedCookies(
  setCookie: OutgoingHttpHeader | undefined,
  { allowCookies, passCookies }: Impersonation
): string[] {
  if (allowCookies || setCookie === undefined) return []
  return keepSetCookies([setCookie].flat().map(String), passCookies)
}

function isDropped(name: string, { switchedTo, impersonation }: ResponseState): boolean {
  if (name === SWITCHED_HEADER || name === SWITCHED_ALIAS_HEADER) return true
  if (switchedTo === undefined) return false
  return CACHE_HEADERS.has(name) || (COOKIE_HEADERS.has(name) && !impersonation.allowCookies)
}

/** The handler's `Vary`, followed by the request headers that can ask for a switch. */
function finalVary(vary: OutgoingHttpHeader | undefined, { browser }: Impersonation): string {
  const ours =
    browser === undefined ? SWITCH_USER_ONCE_HEADER : `${SWITCH_USER_ONCE_HEADER}, Cookie`
  if (vary === undefined) return ours
  const theirs = [vary].flat().join(', ')
  const present = theirs.split(',').map((name) => name.trim().toLowerCase())
  const missing = ours.split(', ').filter((name) => !present.includes(name.toLowerCase()))
  return [theirs, ...missing].filter((part) => part !== '').join(', ')
}

/** `writeHead` also takes names and values in a list, flat or in pairs. */
function headersFromList(list: readonly OutgoingHttpHeader[]): OutgoingHttpHeaders {
  const flat = Array.isArray(list[0]) ? list.flat() : list
  const valuesByName = new Map<string, string[]>()
  for (let index = 0; index < flat.length; index += 2) {
    const name = String(flat[index]).toLowerCase()
    const values = [flat[index + 1]].flat().map(String)
    valuesByName.set(name, [...(valuesByName.get(name) ?? []), ...values])
  }
  return Object.fromEntries(
    Array.from(valuesByName, ([name, values]) => [name, values.length === 1 ? values[0] : values])
  )
}
