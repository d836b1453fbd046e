import { BROWSER_COOKIE, BrowserCookie } from '../identity/browser-cookie.js'
import { OptionError } from '../config/input-error.js'
import { refuseUndefined } from '../config/validate.js'
import type { Context } from '../support/context.js'
import type { User } from '../identity/user.js'
import { functionPolicy } from './function-policy.js'
import { compileGrants } from './grants/compile.js'
import { Grants } from './grants/match.js'
import type { Policy } from './policy.js'
import type { ImpersonationOptions } from './schema.js'
import { openPolicyService } from './services/open.js'

/** The `impersonation` options, compiled. */
export interface Impersonation {
  readonly role: string
  readonly allowCookies: boolean
  /** The cookies that a switched request keeps even without `allowCookies`. */
  readonly passCookies: ReadonlySet<string>
  readonly grants: Grants
  readonly policies: readonly Policy[]
  readonly browser: BrowserCookie | undefined
}

export function compileImpersonation(
  options: ImpersonationOptions,
  context: Context,
  jwtCookie?: string
): Impersonation {
  const {
    role = 'ESAPIS_IMPERSONATE',
    allowCookies = false,
    allowDisabledTargets = false,
    protectedRoles = [],
    canImpersonate,
    policyService
  } = options
  if (allowCookies && options.browser !== undefined) {
    throw new OptionError(
      ['impersonation', 'allowCookies'],
      "cannot go with browser: the caller's session would be served as the target"
    )
  }
  refuseUndefined(
    options,
    ['impersonation'],
    ['grants', 'protectedRoles', 'canImpersonate', 'policyService']
  )
  const passCookies = compilePassCookies(options.passCookies ?? [], jwtCookie)
  const compiledGrants = compileGrants(options.grants, allowDisabledTargets)
  const grants = new Grants(compiledGrants, [...protectedRoles])
  const browser = options.browser === undefined ? undefined : new BrowserCookie(options.browser)
  const policies: Policy[] = []
  if (canImpersonate !== undefined) policies.push(functionPolicy(canImpersonate))
  if (policyService !== undefined) policies.push(openPolicyService(policyService, context))
  return { role, allowCookies, passCookies, grants, policies, browser }
}

function compilePassCookies(names: readonly string[], jwtCookie: string | undefined): Set<string> {
  const own = names.findIndex((name) => name === BROWSER_COOKIE || name === jwtCookie)
  if (own !== -1) {
    throw new OptionError(
      ['impersonation', 'passCookies', own],
      "is browser mode's cookie or authenticate.jwtCookie, which a switched request never passes"
    )
  }
  return new Set(names)
}

/**
 * Whether the role and the grants let the caller become the target for some request. This is for
 * listing users, and never decides a request.
 */
export function mayBecome(
  { role, grants }: Impersonation,
  caller: User,
  target: User,
  now: number
): boolean {
  return caller.roles.includes(role) && typeof grants.covering(caller, target, now) !== 'string'
}
