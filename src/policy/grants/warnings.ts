import type { AuthenticateOptions, IssuerOptions } from '../../authentication/schema.js'
import type { KeyPath, OptionWarning } from '../../config/input-error.js'
import { compileMethods } from '../../routes/methods.js'
import { parsePattern, patternCovers } from '../../routes/pattern.js'
import { allowsWebSockets } from './compile.js'
import type { GrantOptions, ImpersonationOptions, SelectorOptions } from '../schema.js'

/** What is legal in options that have compiled, but probably not meant. */
export function impersonationWarnings(
  options: ImpersonationOptions,
  authenticate: AuthenticateOptions,
  now: number
): OptionWarning[] {
  const { jwt = [] } = authenticate
  return [
    ...grantWarnings(options, authenticate, now),
    ...jwt.flatMap((issuer, index) =>
      issuerWarnings(issuer, ['authenticate', 'jwt', index], options)
    )
  ]
}

function grantWarnings(
  options: ImpersonationOptions,
  { jwt = [] }: AuthenticateOptions,
  now: number
): OptionWarning[] {
  const { grants } = options
  const at = ['impersonation', 'grants']
  if (grants === undefined) return []
  if (grants.length === 0) {
    const isActTrusted = jwt.some(({ act = 'trust' }) => act === 'trust')
    const exception = isActTrusted ? ', except by a token with an act claim' : ''
    return [{ path: at, problem: `is empty, so nobody may switch${exception}` }]
  }
  const warnings: OptionWarning[] = []
  for (const [index, grant] of grants.entries()) {
    const problem = problemWith(grant, grants.slice(0, index), options, now)
    if (problem !== undefined) {
      warnings.push({ path: [...at, index], problem: `"${grant.name}" ${problem}` })
    }
  }
  return warnings
}

function issuerWarnings(
  { rolesClaim, allowedRoles, act }: IssuerOptions,
  at: KeyPath,
  { grants, protectedRoles = [], canImpersonate, policyService }: ImpersonationOptions
): OptionWarning[] {
  const warnings: OptionWarning[] = []
  const checksTargetRoles =
    protectedRoles.length > 0 || grants?.some((grant) => grant.noEscalation) === true
  if (rolesClaim !== undefined && checksTargetRoles) {
    const problem =
      'a target has directory roles only, so protectedRoles and noEscalation do not see ' +
      "roles that the target's tokens confer"
    warnings.push({ path: [...at, 'rolesClaim'], problem })
  }
  if (rolesClaim !== undefined && allowedRoles === undefined) {
    const problem =
      'has no allowedRoles, so anyone with a token of this issuer is let in, known here or ' +
      'not, with any role that it names'
    warnings.push({ path: [...at, 'rolesClaim'], problem })
  }
  // An issuer that states `act: trust` has chosen this.
  if (act === undefined && (grants ?? canImpersonate ?? policyService) !== undefined) {
    const problem =
      'a token with an act claim is switched whatever the grants and policies say. ' +
      'Set act: check to hold it to them, or act: trust to accept that'
    warnings.push({ path: at, problem })
  }
  return warnings
}

function problemWith(
  grant: GrantOptions,
  earlier: readonly GrantOptions[],
  { protectedRoles = [], allowDisabledTargets = false }: ImpersonationOptions,
  now: number
): string | undefined {
  if (endOf(grant) <= now) return `expired at ${grant.until}`
  if (selectsNobody(grant.callers)) return 'is unreachable: callers selects nobody'
  if (selectsNobody(grant.targets)) return 'is unreachable: targets selects nobody'
  if (selectsOnlyProtected(grant.targets, protectedRoles)) {
    return 'is unreachable: all its targets hold a protected role'
  }
  const wider = earlier.find((other) => permitsAllOf(other, grant, allowDisabledTargets))
  if (wider === undefined) return undefined
  return `is unreachable, and narrows nothing: "${wider.name}" already permits all that it does`
}

function selectsNobody(selector: SelectorOptions | undefined): boolean {
  return selector !== undefined && Object.values(selector).every((names) => names.length === 0)
}

function selectsOnlyProtected(
  selector: SelectorOptions | undefined,
  protectedRoles: readonly string[]
): boolean {
  if (selector === undefined) return false
  const { roles = [] } = selector
  const unprotected = roles.filter((role) => !protectedRoles.includes(role))
  return selectsNobody({ ...selector, roles: unprotected })
}

/** When in doubt it answers no, because a missed warning does less harm than a wrong one. */
function permitsAllOf(wide: GrantOptions, narrow: GrantOptions, allowDisabled: boolean): boolean {
  return (
    selectorCovers(wide.callers, narrow.callers) &&
    selectorCovers(wide.targets, narrow.targets) &&
    listCovers(methodList(wide), methodList(narrow)) &&
    (allowsWebSockets(wide) || !allowsWebSockets(narrow)) &&
    listCovers(wide.limitRoles, narrow.limitRoles) &&
    listCovers(narrow.sameAttributes ?? [], wide.sameAttributes ?? []) &&
    listCovers(wide.paths, narrow.paths, pathCovers) &&
    startOf(wide) <= startOf(narrow) &&
    endOf(wide) >= endOf(narrow) &&
    !hasStricterCondition(wide, narrow, allowDisabled)
  )
}

/** Whether `grant` sets a condition that `other` does not. */
function hasStricterCondition(
  grant: GrantOptions,
  other: GrantOptions,
  allowDisabled: boolean
): boolean {
  if (grant.requireReason === true && other.requireReason !== true) return true
  if (grant.noEscalation === true && other.noEscalation !== true) return true
  const grantAllowsDisabled = grant.allowDisabledTargets ?? allowDisabled
  const otherAllowsDisabled = other.allowDisabledTargets ?? allowDisabled
  if (otherAllowsDisabled && !grantAllowsDisabled) return true
  return grant.stepUp !== undefined && JSON.stringify(grant.stepUp) !== JSON.stringify(other.stepUp)
}

function startOf({ from }: GrantOptions): number {
  return from === undefined ? -Infinity : Date.parse(from)
}

function endOf({ until }: GrantOptions): number {
  return until === undefined ? Infinity : Date.parse(until)
}

function methodList(grant: GrantOptions): string[] | undefined {
  const methods = compileMethods(grant.methods, [])
  return methods === undefined ? undefined : [...methods]
}

function selectorCovers(
  wide: SelectorOptions | undefined,
  narrow: SelectorOptions | undefined
): boolean {
  if (wide === undefined || wide.users?.includes('*') === true) return true
  if (narrow === undefined) return false
  return (
    listCovers(wide.users ?? [], narrow.users ?? [], nameCovers) &&
    listCovers(wide.roles ?? [], narrow.roles ?? []) &&
    listCovers(wide.groups ?? [], narrow.groups ?? [])
  )
}

function nameCovers(wide: string, narrow: string): boolean {
  const isPrefixPattern = /^[^*]*\*$/.test(wide)
  return isPrefixPattern ? narrow.startsWith(wide.slice(0, -1)) : wide === narrow
}

function pathCovers(wide: string, narrow: string): boolean {
  return patternCovers(parsePattern(wide, []), parsePattern(narrow, []))
}

/** An absent list stands for everything. */
function listCovers(
  wide: readonly string[] | undefined,
  narrow: readonly string[] | undefined,
  covers = (wideItem: string, narrowItem: string) => wideItem === narrowItem
): boolean {
  if (wide === undefined) return true
  if (narrow === undefined) return false
  return narrow.every((narrowItem) => wide.some((wideItem) => covers(wideItem, narrowItem)))
}
