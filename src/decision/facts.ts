import type { Presented } from '../authentication/authenticator.js'
import { SwitchOnceError } from '../support/errors.js'
import {
  headerValue,
  parseReason,
  parseTarget,
  REASON_HEADER,
  TARGET_HEADER
} from '../identity/headers.js'
import { foldName } from '../identity/names.js'
import type { Access } from '../routes/access.js'
import type { Impersonation } from '../policy/impersonation.js'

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
}

interface AskedSwitch {
  readonly target: string
  readonly reason?: string | undefined
}

export function asksByCookie({ browser }: Impersonation, request: RequestFacts): boolean {
  return browser !== undefined && !request.ignoresCookie && browser.isIn(request.headers)
}

export function asksToSwitch(impersonation: Impersonation, request: RequestFacts): boolean {
  return request.headers[TARGET_HEADER] !== undefined || asksByCookie(impersonation, request)
}

/** The switch that the headers, or browser mode's cookie, ask for. */
export function readSwitch(
  impersonation: Impersonation,
  request: RequestFacts,
  caller: string,
  now: number
): AskedSwitch {
  const header = headerValue(request.headers, TARGET_HEADER)
  const target = header === undefined ? undefined : parseTarget(header)
  const reason = parseReason(headerValue(request.headers, REASON_HEADER))
  if (target !== undefined && !asksByCookie(impersonation, request)) return { target, reason }
  const cookie = impersonation.browser!.read(request.headers, caller, now)
  if (target !== undefined && foldName(target) !== foldName(cookie.target)) {
    throw new SwitchOnceError(
      'BAD_HEADER',
      'X-Switch-User-Once and the impersonation cookie name different users. Finish impersonating first.'
    )
  }
  return { target: cookie.target, reason: reason ?? cookie.reason }
}
