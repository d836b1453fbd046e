import type { Presented } from '../authentication/authenticator.js'
import { SwitchOnceError } from '../support/errors.js'
import type { BrowserCookie } from '../identity/browser-cookie.js'
import {
  headerValue,
  parseReason,
  parseTarget,
  REASON_HEADER,
  TARGET_HEADER
} from '../identity/headers.js'
import { foldName } from '../identity/names.js'
import { needsRoles, type Access } from '../routes/access.js'
import type { Impersonation } from '../policy/impersonation.js'
import type { Engine } from './engine.js'

/** All that a decision knows of a request. */
export interface RequestFacts extends Presented {
  readonly requestId: string
  readonly ip: string | null
  /** Whether the client's connection is HTTPS. */
  readonly secure: boolean
  /** The method, then any overrides of it: see `methodsOf`. */
  readonly methods: readonly string[]
  readonly url: string
  readonly path: string
  /** The rule for each method, or why the path has none. */
  readonly route: readonly Access[] | SwitchOnceError
  /** Exempt from grants' `methods` and `paths`, as `/whoami` is. */
  readonly exempt: boolean
  /** Browser mode's cookie does not apply, as where it is being cleared. */
  readonly ignoresCookie: boolean
  /** Decided even under `unswitched: 'pass'`, as our own endpoints are. */
  readonly alwaysGuarded?: boolean | undefined
  /** The host that the client asked for, where a trusted proxy reports it. Default: the header. */
  readonly host?: string | undefined
}

/** All that says whether a request asks for a switch. */
type Asking = Pick<RequestFacts, 'headers' | 'ignoresCookie'>

export interface AskedSwitch {
  readonly target: string
  /** False for browser mode's cookie, whose username must never pass to the holder of an alias. */
  readonly mayBeAlias: boolean
  readonly reason?: string | undefined
}

export function asksByCookie(impersonation: Impersonation, request: Asking): boolean {
  return applicableCookie(impersonation, request) !== undefined
}

export function asksToSwitch(impersonation: Impersonation, request: Asking): boolean {
  return request.headers[TARGET_HEADER] !== undefined || asksByCookie(impersonation, request)
}

/**
 * Whether `unswitched: 'pass'` leaves the request to the service. A path that is refused, or that
 * has no rule, is never left alone.
 */
export function isLeftAlone(
  engine: Engine,
  request: Asking & Pick<RequestFacts, 'route' | 'alwaysGuarded'>
): boolean {
  if (engine.unswitched !== 'pass' || request.alwaysGuarded === true) return false
  const { route } = request
  if (route instanceof SwitchOnceError || route.some(needsRoles)) return false
  return !asksToSwitch(engine.impersonation, request)
}

/** The switch that the headers or browser mode's cookie ask for. Throws if there is none. */
export function readSwitch(
  impersonation: Impersonation,
  request: RequestFacts,
  caller: string,
  now: number
): AskedSwitch {
  const { headers } = request
  const targetHeader = headerValue(headers, TARGET_HEADER)
  const cookie = applicableCookie(impersonation, request)
  if (cookie === undefined) {
    // A header that the host's code removed during authentication is refused as an empty one.
    return {
      target: parseTarget(targetHeader ?? ''),
      mayBeAlias: true,
      reason: readReason(request)
    }
  }

  const target = targetHeader === undefined ? undefined : parseTarget(targetHeader)
  const reason = readReason(request)
  const fromCookie = cookie.read(headers, caller, now)
  if (target !== undefined && foldName(target) !== foldName(fromCookie.target)) {
    throw new SwitchOnceError(
      'BAD_HEADER',
      'X-Switch-User-Once and the impersonation cookie name different users. ' +
        'Finish impersonating first.'
    )
  }
  return { target: fromCookie.target, mayBeAlias: false, reason: reason ?? fromCookie.reason }
}

/** The text of `X-Switch-User-Reason`. Throws BAD_HEADER. */
export function readReason({ headers }: RequestFacts): string | undefined {
  return parseReason(headerValue(headers, REASON_HEADER))
}

/** Browser mode's cookie, if the request carries it and it applies there. */
function applicableCookie({ browser }: Impersonation, request: Asking): BrowserCookie | undefined {
  if (browser === undefined || request.ignoresCookie) return undefined
  return browser.isIn(request.headers) ? browser : undefined
}
