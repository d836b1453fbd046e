import type { Credential } from '../../authentication/authenticator.js'
import { SwitchOnceError } from '../../support/errors.js'
import { holdsAny, type User } from '../../identity/user.js'
import { AMBIGUOUS } from '../../routes/path-table.js'
import { badPath, readingsOf, type Readings } from '../../routes/readings.js'
import type { Grant } from './compile.js'
import { notPermitted, stepUpRequired } from '../refusals.js'
import { SelectorIndex, selects, selectsName } from './selector.js'

// How far in the future a login's time may be.
const AUTH_TIME_SKEW_MS = 60_000

/** The checks that can put a target out of a caller's reach, as the audit record names them. */
type TargetCheck = 'protectedRoles' | 'targets' | 'noEscalation' | 'enabled'

/**
 * Who may become whom. Each step keeps the grants that pass it and refuses when none is left,
 * so one grant must pass them all, and the order of the grants cannot change the answer.
 */
export class Grants {
  readonly #byCaller: SelectorIndex<Grant>
  readonly #byTarget: SelectorIndex<Grant>
  readonly #protectedRoles: readonly string[]

  constructor(all: readonly Grant[], protectedRoles: readonly string[]) {
    this.#protectedRoles = protectedRoles
    this.#byCaller = new SelectorIndex(all, (grant) => grant.callers)
    this.#byTarget = new SelectorIndex(all, (grant) => grant.targets)
  }

  /** Whether the caller holds any grant at this time. */
  anyFor(caller: User, now: number): boolean {
    return this.#byCaller.candidates(caller).some((grant) => isHeld(grant, caller, now))
  }

  isProtected(user: User): boolean {
    return holdsAny(user.roles, this.#protectedRoles)
  }

  /** Only a caller who could have become the user by name learns that there is no such user. */
  refuseUnknown(caller: User, name: string, now: number): SwitchOnceError {
    const isWithinReach = this.#byCaller
      .candidates(caller)
      .some((grant) => isHeld(grant, caller, now) && selectsName(grant.targets, name))
    return isWithinReach ? targetUnknown() : notPermitted('targets')
  }

  /** The grants under which the caller may become the target now, or the check that leaves none. */
  covering(caller: User, target: User, now: number): readonly Grant[] | TargetCheck {
    if (this.isProtected(target)) return 'protectedRoles'

    // A grant that covers both users is in both lists, so the shorter list is enough.
    const byCaller = this.#byCaller.candidates(caller)
    const byTarget = this.#byTarget.candidates(target)
    const candidates = byCaller.length < byTarget.length ? byCaller : byTarget
    let grants = candidates.filter(
      (grant) => isHeld(grant, caller, now) && selects(grant.targets, target)
    )
    if (grants.length === 0) return 'targets'

    grants = grants.filter((grant) => !grant.noEscalation || holdsEveryRoleOf(caller, target))
    if (grants.length === 0) return 'noEscalation'

    if (!target.enabled) grants = grants.filter((grant) => grant.allowDisabledTargets)
    if (grants.length === 0) return 'enabled'

    return grants.length === 1 ? grants : grants.sort((a, b) => a.rank - b.rank)
  }

  /** As `covering`, but it throws the refusal where no grant is left. */
  forTarget(caller: User, target: User, now: number): readonly Grant[] {
    const covering = this.covering(caller, target, now)
    if (covering === 'enabled') throw targetDisabled()
    if (typeof covering === 'string') throw notPermitted(covering)
    return covering
  }
}

/** The grants that cover the path and all of the methods. Throws where there is none. */
export function forRequest(
  grants: readonly Grant[],
  methods: readonly string[],
  path: string
): readonly Grant[] {
  const forMethods = grants.filter((grant) =>
    methods.every((method) => grant.methods?.has(method) ?? true)
  )
  if (forMethods.length === 0) throw outsideGrant('methods')
  return forPath(forMethods, path)
}

function forPath(grants: readonly Grant[], path: string): readonly Grant[] {
  if (grants.every((grant) => grant.paths === undefined)) return grants

  let readings: Readings
  try {
    readings = readingsOf(path)
  } catch (refusal) {
    // A bad path is no reason to refuse where another grant holds for every path.
    const forEveryPath = grants.filter((grant) => grant.paths === undefined)
    if (forEveryPath.length === 0) throw refusal
    return forEveryPath
  }

  const covering: Grant[] = []
  let isAmbiguous = false
  for (const grant of grants) {
    const match = grant.paths === undefined ? true : grant.paths.find(readings, () => true)
    if (match === true) covering.push(grant)
    if (match === AMBIGUOUS) isAmbiguous = true
  }
  if (covering.length > 0) return covering
  if (isAmbiguous) throw badPath('can be read as inside your grant and as outside it')
  throw outsideGrant('paths')
}

/**
 * The first grant whose `stepUp` and `requireReason` are met. Where there is none, it throws the
 * refusal that is the easiest to fix: a missing reason, before a new login.
 */
export function firstMet(
  grants: readonly Grant[],
  credential: Credential,
  reason: string | undefined,
  now: number
): Grant {
  const steppedUp = grants.filter((grant) => isSteppedUp(grant, credential, now))
  if (steppedUp.length === 0) throw stepUpRequired('stepUp', grants[0]?.stepUp)
  const met = steppedUp.find((grant) => !grant.requireReason || reason !== undefined)
  if (met === undefined) throw reasonRequired()
  return met
}

function holdsEveryRoleOf(caller: User, target: User): boolean {
  return target.roles.every((role) => caller.roles.includes(role))
}

function isHeld(grant: Grant, caller: User, now: number): boolean {
  return grant.from <= now && now < grant.until && selects(grant.callers, caller)
}

function isSteppedUp({ stepUp }: Grant, { acr, authTime }: Credential, now: number): boolean {
  if (stepUp === undefined) return true
  if (stepUp.acr !== undefined && (acr === undefined || !stepUp.acr.includes(acr))) return false
  if (stepUp.maxAge === undefined) return true
  if (authTime === undefined) return false
  // A login far in the future comes from a time in milliseconds or a broken clock. It is refused,
  // because it would never grow old.
  const age = now - authTime * 1000
  return age >= -AUTH_TIME_SKEW_MS && age <= stepUp.maxAge * 1000
}

function targetUnknown(): SwitchOnceError {
  return new SwitchOnceError(
    'TARGET_UNKNOWN',
    'There is no user of that name. Check X-Switch-User-Once.',
    { check: 'directory' }
  )
}

function targetDisabled(): SwitchOnceError {
  return new SwitchOnceError(
    'TARGET_DISABLED',
    'That account is disabled. Ask an administrator to enable it.',
    { check: 'enabled' }
  )
}

function reasonRequired(): SwitchOnceError {
  return new SwitchOnceError(
    'REASON_REQUIRED',
    'This switch needs a reason. Send one in X-Switch-User-Reason.',
    { check: 'requireReason' }
  )
}

function outsideGrant(check: 'methods' | 'paths'): SwitchOnceError {
  return new SwitchOnceError(
    'NOT_PERMITTED',
    `Your grant for this user is for other ${check}. Ask an administrator for a wider one.`,
    { check }
  )
}
