import { METHODS, STATUS_CODES } from 'node:http'
import type { Static } from '@sinclair/typebox'
import { OneOf, Section } from '../config/types.js'
import { SwitchOnceError } from '../support/errors.js'
import {
  headerValue,
  REASON_HEADER,
  TARGET_HEADER,
  type RequestHeaders
} from '../identity/headers.js'
import { ENDPOINTS } from '../routes/rules.js'
import { withoutQuery } from '../routes/readings.js'

export const AUTH_PATH = `${ENDPOINTS}/auth`

export const ForwardAuthSchema = Section({
  /** The front proxy. It decides where the original method and URL are read from. */
  flavour: OneOf('nginx', 'caddy', 'traefik', 'envoy')
})

type Flavour = Static<typeof ForwardAuthSchema>['flavour']

type Headers = Readonly<Record<string, string>>

interface RequestLine {
  readonly method: string
  readonly url: string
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
  traefik: ['x-forwarded-method', 'x-forwarded-uri']
} as const

/**
 * Every response has all of these headers, so that a proxy which can only overwrite headers leaves
 * none of the client's. An empty value means "send none".
 */
const NO_IDENTITY = { 'x-auth-user': '', 'x-auth-roles': '', 'x-auth-actor': '', authorization: '' }

/**
 * The headers that the proxy is configured not to pass on from the client. Some frameworks serve
 * the path in the last two in place of the one that was authorized.
 */
const REMOVED_BY_PROXY = new Set([
  ...Object.keys(NO_IDENTITY),
  TARGET_HEADER,
  REASON_HEADER,
  'x-original-url',
  'x-rewrite-url'
])

/** The client's request that the proxy is asking about, or why we will not answer. */
export function originalRequest(
  flavour: Flavour | undefined,
  fromProxy: boolean,
  authRequest: AuthRequest
): RequestLine | SwitchOnceError {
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
  const original =
    flavour === 'envoy'
      ? fromRequestLine(authRequest)
      : fromHeaders(authRequest, REQUEST_LINE_HEADERS[flavour])
  if (original === undefined || !isValid(original)) {
    return new SwitchOnceError(
      'BAD_REQUEST',
      `Forward auth for ${flavour} needs ${expectedFrom(flavour)}. ` +
        "Check the front proxy's configuration."
    )
  }
  const unsafeHeader = Object.keys(authRequest.headers).find(evadesRemoval)
  if (unsafeHeader !== undefined) {
    return new SwitchOnceError(
      'BAD_HEADER',
      `The header ${unsafeHeader.slice(0, 64)} may not be sent to this service. Leave it out.`
    )
  }
  return original
}

/**
 * A repeated header is not valid either, because Node joins its values with a comma and a space.
 */
function isValid({ method, url }: RequestLine): boolean {
  return METHODS.includes(method) && /^[!-~\x80-\xff]+$/.test(url)
}

function expectedFrom(flavour: Flavour): string {
  if (flavour === 'envoy') return `the request's path after ${AUTH_PATH}`
  return `${REQUEST_LINE_HEADERS[flavour].join(' and ')}, once each, at ${AUTH_PATH}`
}

/** Proxies remove headers by exact name, and many upstreams read X_Auth_User as X-Auth-User. */
function evadesRemoval(name: string): boolean {
  const normalized = name.replace(/[^a-z0-9]/g, '-')
  return (
    !REMOVED_BY_PROXY.has(name) &&
    (REMOVED_BY_PROXY.has(normalized) || normalized.startsWith('x-auth-'))
  )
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

/** What the proxy is to send upstream in place of the client's headers of the same names. */
export function upstreamHeaders(
  identity: Headers,
  cookie: string | undefined,
  requestId: string
): Headers {
  return { ...NO_IDENTITY, ...identity, cookie: cookie ?? '', 'x-request-id': requestId }
}

/** nginx drops the body of a refusal, so it gets a copy in a header, as JSON in ASCII. */
export function refusalHeaders(
  flavour: Flavour | undefined,
  { statusCode, code, message }: SwitchOnceError
): Headers {
  if (flavour !== 'nginx') return {}
  const body = JSON.stringify({ statusCode, code, error: STATUS_CODES[statusCode], message })
  return { 'x-switch-user-refusal': body.replace(/[^ -~]/g, toUnicodeEscape) }
}

function toUnicodeEscape(character: string): string {
  return `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`
}
