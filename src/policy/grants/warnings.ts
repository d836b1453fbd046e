import type { AuthenticateOptions } from '../../authentication/schema.js'
import type { OptionWarning } from '../../config/input-error.js'
import { compileMethods } from '../../routes/methods.js'
import { parsePattern, patternCovers } from '../../routes/pattern.js'
import type { GrantOptions, ImpersonationOptions, SelectorOptions } from '../schema.js'

/** What is legal in options that have compiled, but probably not meant. */
export function impersonationWarnings(
  options: ImpersonationOptions,
  authenticate: AuthenticateOptions,
  now: number
): OptionWarning[] {
  const { grants = [], protectedRoles = [] } = options
  const warnings: OptionWarning[] = []
  if (options.grants?.length === 0)
    warnings.push({ path: ['impersonation', 'grants'], problem: 'is empty, so nobody may switch' })
  grants.forEach((grant, index) => {
    const problem = flawOf(grant, grants.slice(0, index), options, now)
    if (problem !== undefined)
      warnings.push({
        path: ['impersonation', 'grants', index],
        problem: `"${grant.name}" ${problem}`
      })
  })
  const judgesTargetRoles =
    protectedRoles.length > 0 || grants.some((grant) => grant.noEscalation === true)
  authenticate.jwt?.forEach(({ rolesClaim }, index) => {
    if (rolesClaim === undefined || !judgesTargetRoles) return
    warnings.push({
      path: ['authenticate', 'jwt', index, 'rolesClaim'],
      problem:
        "a target has directory roles only, so protectedRoles and noEscalation do not see roles that the target's tokens confer"
    })
  })
  return warnings
}

function flawOf(
  grant: GrantOptions,
  earlier: GrantOptions[],
  options: ImpersonationOptions,
  now: number
): string | undefined {
  const { targets } = grant
  if (Date.parse(grant.until ?? '') <= now) return `expired at ${grant.until}`
  if (selectsNobody(grant.callers)) return 'is unreachable: callers selects nobody'
  if (selectsNobody(targets)) return 'is unreachable: targets selects nobody'
  const roles = targets?.roles?.filter((role) => !options.protectedRoles?.includes(role)) ?? []
  if (selectsNobody(targets && { ...targets, roles }))
    return 'is unreachable: all its targets hold a protected role'
  const wider = earlier.find((other) =>
    permitsAllOf(other, grant, options.allowDisabledTargets ?? false)
  )
  return (
    wider && `is unreachable, and narrows nothing: "${wider.name}" already permits all that it does`
  )
}

function selectsNobody(selector: SelectorOptions | undefined): boolean {
  return selector !== undefined && Object.values(selector).every((names) => names.length === 0)
}

/** Errs towards no: a missed warning does less harm than a wrong one. */
function permitsAllOf(wide: GrantOptions, narrow: GrantOptions, allowDisabled: boolean): boolean {
  const time = (text: string | undefined, absent: number): number =>
    text === undefined ? absent : Date.parse(text)
  const methods = (grant: GrantOptions): string[] | undefined =>
    grant.methods && [...compileMethods(grant.methods, [])!]
  return (
    selectorCovers(wide.callers, narrow.callers) &&
    selectorCovers(wide.targets, narrow.targets) &&
    listCovers(methods(wide), methods(narrow), (a, b) => a === b) &&
    listCovers(wide.paths, narrow.paths, (a, b) =>
      patternCovers(parsePattern(a, []), parsePattern(b, []))
    ) &&
    time(wide.from, -Infinity) <= time(narrow.from, -Infinity) &&
    time(wide.until, Infinity) >= time(narrow.until, Infinity) &&
    (wide.requireReason !== true || narrow.requireReason === true) &&
    (wide.noEscalation !== true || narrow.noEscalation === true) &&
    ((wide.allowDisabledTargets ?? allowDisabled) ||
      !(narrow.allowDisabledTargets ?? allowDisabled)) &&
    (wide.stepUp === undefined || JSON.stringify(wide.stepUp) === JSON.stringify(narrow.stepUp))
  )
}

function selectorCovers(
  wide: SelectorOptions | undefined,
  narrow: SelectorOptions | undefined
): boolean {
  if (wide === undefined || wide.users?.includes('*') === true) return true
  const coversName = (a: string, b: string): boolean =>
    a === b || (/^[^*]*\*$/.test(a) && b.startsWith(a.slice(0, -1)))
  return (
    narrow !== undefined &&
    (['users', 'roles', 'groups'] as const).every((kind) =>
      listCovers(
        wide[kind] ?? [],
        narrow[kind] ?? [],
        kind === 'users' ? coversName : (a, b) => a === b
      )
    )
  )
}

/** An absent list stands for everything. */
function listCovers(
  wide: readonly string[] | undefined,
  narrow: readonly string[] | undefined,
  covers: (a: string, b: string) => boolean
): boolean {
  return (
    wide === undefined ||
    (narrow?.every((item) => wide.some((other) => covers(other, item))) ?? false)
  )
}
