import { METHODS, STATUS_CODES } from 'node:http'
import { Type, type Static } from '@sinclair/typebox'
import { OneOf, Section } from '../config/types.js'
import { SwitchOnceError } from '../support/errors.js'
import { toUnicodeEscape } from '../support/escape.js'
import { ERROR_HEADER, headerValue, type RequestHeaders } from '../identity/headers.js'
import { ENDPOINTS } from '../routes/rules.js'
import { withoutQuery } from '../routes/readings.js'

export const AUTH_PATH = `${ENDPOINTS}/auth`

export const ForwardAuthSchema = Section({
  /** The front proxy. It decides where the original method and URL are read from. */
  flavour: OneOf('nginx', 'caddy', 'traefik', 'envoy', 'ingress-nginx'),
  /**
   * Identity headers that the proxy removes or overwrites after it has asked. A request that has
   * any other is refused, since the gateway cannot remove it. Default: none.
   */
  removedByProxy: Type.Optional(
    Type.Array(
      Type.String({ pattern: '^[\\w.-]+$', expected: 'a header name, such as Remote-User' }),
      {
        expected: 'a list, such as [Remote-User]'
      }
    )
  )
})

export type Flavour = Static<typeof ForwardAuthSchema>['flavour']

type Headers = Readonly<Record<string, string>>

interface RequestLine {
  readonly method: string
  readonly url: string
}

/** The client's request that the proxy is asking about. */
interface OriginalRequest extends RequestLine {
  /** Where the client sent it, for a proxy that sends no `X-Forwarded-Proto` or `-Host`. */
  readonly origin?: { readonly scheme: string; readonly host: string }
}

/** The subrequest in which a front proxy asks whether to allow a client's request. */
interface AuthRequest extends RequestLine {
  readonly headers: RequestHeaders
}

// The headers that hold the original method and URL. Each proxy overwrites its own pair, but passes
// on a client's copy of the other pair. Envoy uses the request line instead.
const REQUEST_LINE_HEADERS = {
  nginx: ['x-original-method', 'x-original-uri'],
  caddy: ['x-forwarded-method', 'x-forwarded-uri'],
  traefik: ['x-forwarded-method', 'x-forwarded-uri'],
  'ingress-nginx': ['x-original-method', 'x-original-url']
} as const

// The host is the client's Host header, in which nginx allows no slash. A URL parser would change
// the path's spelling, and a query with no path before it must not be searched for one.
const ORIGINAL_URL = /^(https?):\/\/([^/?#]*)(\/.*)$/

/** The client's request that the proxy is asking about, or why we will not answer. */
export function originalRequest(
  flavour: Flavour | undefined,
  fromProxy: boolean,
  authRequest: AuthRequest
): OriginalRequest | SwitchOnceError {
  if (flavour === undefined) {
    return new SwitchOnceError(
      'NOT_SUPPORTED',
      "Forward auth is off. Set forwardAuth in the gateway's configuration."
    )
  }
  if (!fromProxy) {
    return new SwitchOnceError(
      'ACCESS_DENIED',
      "Forward auth answers only trustedProxies. Add the proxy's address there.",
      { check: 'trustedProxies' }
    )
  }
  const original = readOriginal(flavour, authRequest)
  if (original === undefined || !isValid(original)) {
    return new SwitchOnceError(
      'BAD_REQUEST',
      `Forward auth for ${flavour} needs ${expectedFrom(flavour)}. ` +
        "Check the front proxy's configuration."
    )
  }
  return original
}

function readOriginal(flavour: Flavour, authRequest: AuthRequest): OriginalRequest | undefined {
  if (flavour === 'envoy') return fromRequestLine(authRequest)
  const line = fromHeaders(authRequest, REQUEST_LINE_HEADERS[flavour])
  if (flavour !== 'ingress-nginx' || line === undefined) return line
  // An Ingress cannot hide one path without a snippet. But the controller puts both of these on
  // every request that it relays, and takes the first off its own questions.
  const { 'x-forwarded-proto': proto, 'x-forwarded-port': port } = authRequest.headers
  if (proto !== undefined && port !== undefined) return undefined
  const [, scheme, host, url] = ORIGINAL_URL.exec(line.url) ?? []
  if (scheme === undefined || host === undefined || url === undefined) return undefined
  return { method: line.method, url, origin: { scheme, host } }
}

/**
 * A repeated header is not valid either, because Node joins its values with a comma and a space.
 */
function isValid({ method, url }: RequestLine): boolean {
  return METHODS.includes(method) && /^[!-~\x80-\xff]+$/.test(url)
}

function expectedFrom(flavour: Flavour): string {
  if (flavour === 'envoy') return `the request's path after ${AUTH_PATH}`
  const expected = `${REQUEST_LINE_HEADERS[flavour].join(' and ')}, once each, at ${AUTH_PATH}`
  return flavour === 'ingress-nginx' ? `${expected}, and no x-forwarded-proto` : expected
}

// The next two functions accept only the exact spelling of the auth path, so that it is the only
// spelling that a proxy has to keep clients away from.

function fromRequestLine({ method, url }: AuthRequest): RequestLine | undefined {
  return url.startsWith(`${AUTH_PATH}/`) ? { method, url: url.slice(AUTH_PATH.length) } : undefined
}

function fromHeaders(
  { url, headers }: AuthRequest,
  [method, uri]: readonly [string, string]
): RequestLine | undefined {
  if (withoutQuery(url) !== AUTH_PATH) return undefined
  return { method: headerValue(headers, method) ?? '', url: headerValue(headers, uri) ?? '' }
}

/**
 * What the proxy is to send upstream in place of the client's headers of the same names. Every one
 * of `names` is there, so that a proxy which can only overwrite headers leaves none of the
 * client's. An empty value means "send none".
 */
export function upstreamHeaders(
  names: readonly string[],
  identity: Headers,
  cookie: string | undefined,
  requestId: string
): Headers {
  const headers: Record<string, string> = { cookie: cookie ?? '', 'x-request-id': requestId }
  for (const name of names) headers[name] = identity[name] ?? ''
  return headers
}

/**
 * nginx turns every refusal but 401 and 403 into a 500. That would lose the 303 of a sign-out and,
 * in ingress-nginx, blame the server for a client's 400.
 */
export function relayableStatus(flavour: Flavour | undefined, status: number): number {
  if (flavour === 'nginx' && status === 303) return 403
  return flavour === 'ingress-nginx' && (status === 303 || status === 400) ? 403 : status
}

/** nginx drops the body of a refusal, so it gets copies in headers: the JSON, and any page. */
export function refusalHeaders(
  flavour: Flavour | undefined,
  { statusCode, code, message }: SwitchOnceError,
  page?: string
): Headers {
  if (flavour !== 'nginx') return {}
  const body = JSON.stringify({ statusCode, code, error: STATUS_CODES[statusCode], message })
  const headers = { 'x-switch-user-refusal': body.replace(/[^ -~]/g, toUnicodeEscape) }
  return page === undefined ? headers : { ...headers, 'x-switch-user-page': page }
}

/** What an nginx configuration shows for a sign-out if it does not follow `Location`. */
export function signOutHeaders(flavour: Flavour | undefined): Headers {
  if (flavour !== 'nginx') return {}
  const refusal = new SwitchOnceError(
    'ROUTE_FORBIDS',
    'The impersonation is finished, and nobody was signed out.'
  )
  return { [ERROR_HEADER]: refusal.code, ...refusalHeaders(flavour, refusal) }
}
