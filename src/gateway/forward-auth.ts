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

export const ForwardAuthSchema = Section({ flavour: OneOf('nginx', 'caddy', 'traefik', 'envoy') })

type Flavour = Static<typeof ForwardAuthSchema>['flavour']

type Headers = Readonly<Record<string, string>>

interface Target {
  readonly method: string
  readonly url: string
}

/** A front proxy's request to us. */
interface Question extends Target {
  readonly headers: RequestHeaders
}

// Each proxy overwrites its own pair and passes a client's copy of the other through. Envoy uses the request line.
const DESCRIBED_BY = {
  nginx: ['x-original-method', 'x-original-uri'],
  caddy: ['x-forwarded-method', 'x-forwarded-uri'],
  traefik: ['x-forwarded-method', 'x-forwarded-uri']
} as const

/** Every answer has them all, so that a proxy which only overwrites leaves none of the client's. Empty means "send none". */
const NO_IDENTITY = { 'x-auth-user': '', 'x-auth-roles': '', 'x-auth-actor': '', authorization: '' }

/** What the proxy keeps from the upstream. Some frameworks serve the path in the last two, not the one that was authorized. */
const REMOVED = new Set([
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
  question: Question
): Target | SwitchOnceError {
  if (flavour === undefined)
    return new SwitchOnceError(
      'NOT_SUPPORTED',
      "Forward auth is off. Set forwardAuth in the gateway's configuration."
    )
  if (!fromProxy) {
    return new SwitchOnceError(
      'ACCESS_DENIED',
      "Forward auth answers only trustedProxies. Add the proxy's address there.",
      { check: 'trustedProxies' }
    )
  }
  const target =
    flavour === 'envoy' ? fromRequestLine(question) : fromHeaders(question, DESCRIBED_BY[flavour])
  // A repeated header fails here too: Node joins it with a comma and a space.
  if (
    target === undefined ||
    !METHODS.includes(target.method) ||
    !/^[!-~\x80-\xff]+$/.test(target.url)
  ) {
    const expected =
      flavour === 'envoy'
        ? `the request's path after ${AUTH_PATH}`
        : `${DESCRIBED_BY[flavour].join(' and ')}, once each, at ${AUTH_PATH}`
    return new SwitchOnceError(
      'BAD_REQUEST',
      `Forward auth for ${flavour} needs ${expected}. Check the front proxy's configuration.`
    )
  }
  const stray = Object.keys(question.headers).find(wouldSlipThrough)
  return stray === undefined
    ? target
    : new SwitchOnceError(
        'BAD_HEADER',
        `The header ${stray.slice(0, 64)} may not be sent to this service. Leave it out.`
      )
}

/** Proxies remove headers by exact name, and many upstreams read X_Auth_User as X-Auth-User. */
function wouldSlipThrough(name: string): boolean {
  const plain = name.replace(/[^a-z0-9]/g, '-')
  return !REMOVED.has(name) && (REMOVED.has(plain) || plain.startsWith('x-auth-'))
}

/* Both take our path in its plain spelling alone, so that this is the only one that a proxy has to keep from clients. */

function fromRequestLine({ method, url }: Question): Target | undefined {
  return url.startsWith(`${AUTH_PATH}/`) ? { method, url: url.slice(AUTH_PATH.length) } : undefined
}

function fromHeaders(
  { url, headers }: Question,
  [method, uri]: readonly [string, string]
): Target | undefined {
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
  return {
    'x-switch-user-refusal': body.replace(
      /[^ -~]/g,
      (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`
    )
  }
}
