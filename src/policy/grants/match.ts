import type { Credential } from '../../authentication/authenticator.js'
import { SwitchOnceError } from '../../support/errors.js'
import { holdsAny, type User } from '../../identity/user.js'
import { AMBIGUOUS } from '../../routes/path-table.js'
import { badPath, readingsOf } from '../../routes/readings.js'
import type { Grant } from './compile.js'
import { notPermitted, stepUpRequired } from '../refusals.js'
import { SelectorIndex, selects, selectsName } from './selector.js'

const AUTH_TIME_SKEW_MS = 60_000

/**
 * Who may become whom. Each step keeps the grants that pass it and refuses when none is left,
 * so one grant must pass them all, and the order of the grants cannot change the answer.
 */
export class Grants {
  readonly #byCaller: SelectorIndex<Grant>
  readonly #byTarget: SelectorIndex<Grant>

  constructor(
    all: readonly Grant[],
    private readonly protectedRoles: readonly string[]
  ) {
    this.#byCaller = new SelectorIndex(all, (grant) => grant.callers)
    this.#byTarget = new SelectorIndex(all, (grant) => grant.targets)
  }

  anyFor(caller: User, now: number): boolean {
    return this.#byCaller.candidates(caller).some((grant) => isHeld(grant, caller, now))
  }

  isProtected(user: User): boolean {
    return holdsAny(user.roles, this.protectedRoles)
  }

  /** That a user does not exist is told only to a caller who could have become them by name. */
  refuseUnknown(caller: User, typed: string, now: number): SwitchOnceError {
    return this.#byCaller
      .candidates(caller)
      .some((grant) => isHeld(grant, caller, now) && selectsName(grant.targets, typed))
      ? new SwitchOnceError(
          'TARGET_UNKNOWN',
          'There is no user of that name. Check X-Switch-User-Once.',
          { check: 'directory' }
        )
      : notPermitted('targets')
  }

  /** The grants under which the caller may become the target now, or the name of the check that leaves none. */
  covering(
    caller: User,
    target: User,
    now: number
  ): readonly Grant[] | 'protectedRoles' | 'targets' | 'noEscalation' | 'enabled' {
    if (this.isProtected(target)) return 'protectedRoles'
    const forCaller = this.#byCaller.candidates(caller)
    const forTarget = this.#byTarget.candidates(target)
    let grants = (forCaller.length < forTarget.length ? forCaller : forTarget).filter(
      (grant) => isHeld(grant, caller, now) && selects(grant.targets, target)
    )
    if (grants.length === 0) return 'targets'
    grants = grants.filter(
      (grant) => !grant.noEscalation || target.roles.every((role) => caller.roles.includes(role))
    )
    if (grants.length === 0) return 'noEscalation'
    if (!target.enabled) grants = grants.filter((grant) => grant.allowDisabledTargets)
    if (grants.length === 0) return 'enabled'
    return grants.length === 1 ? grants : grants.sort((a, b) => a.rank - b.rank)
  }

  forTarget(caller: User, target: User, now: number): readonly Grant[] {
    const grants = this.covering(caller, target, now)
    if (typeof grants !== 'string') return grants
    throw grants === 'enabled'
      ? new SwitchOnceError(
          'TARGET_DISABLED',
          'That account is disabled. Ask an administrator to enable it.',
          { check: grants }
        )
      : notPermitted(grants)
  }
}

export function forRequest(
  grants: readonly Grant[],
  methods: readonly string[],
  path: string
): readonly Grant[] {
  const forMethod = grants.filter((grant) =>
    methods.every((method) => grant.methods?.has(method) ?? true)
  )
  if (forMethod.length === 0) throw outsideGrant('methods')
  if (forMethod.every((grant) => grant.paths === undefined)) return forMethod
  const readings = readingsOrRefusal(path)
  const answers = forMethod.map(
    ({ paths }) =>
      paths === undefined ||
      (readings instanceof SwitchOnceError ? AMBIGUOUS : paths.find(readings, () => true))
  )
  if (answers.includes(true)) return forMethod.filter((_grant, index) => answers[index] === true)
  if (readings instanceof SwitchOnceError) throw readings
  throw answers.includes(AMBIGUOUS)
    ? badPath('can be read as inside your grant and as outside it')
    : outsideGrant('paths')
}

/** The first grant whose conditions on the caller are met. Otherwise the refusal that is the easiest to mend. */
export function firstMet(
  grants: readonly Grant[],
  credential: Credential,
  reason: string | undefined,
  now: number
): Grant {
  const steppedUp = grants.filter((grant) => isSteppedUp(grant, credential, now))
  const met = steppedUp.find((grant) => !grant.requireReason || reason !== undefined)
  if (met !== undefined) return met
  if (steppedUp.length > 0) {
    throw new SwitchOnceError(
      'REASON_REQUIRED',
      'This switch needs a reason. Send one in X-Switch-User-Reason.',
      { check: 'requireReason' }
    )
  }
  const { acr, maxAge } = grants[0]!.stepUp!
  throw stepUpRequired('stepUp', acr, maxAge)
}

function isHeld(grant: Grant, caller: User, now: number): boolean {
  return grant.from <= now && now < grant.until && selects(grant.callers, caller)
}

function isSteppedUp({ stepUp }: Grant, { acr, authTime }: Credential, now: number): boolean {
  if (stepUp === undefined) return true
  if (stepUp.acr !== undefined && (acr === undefined || !stepUp.acr.includes(acr))) return false
  if (stepUp.maxAge === undefined) return true
  // A login far in the future is a time in milliseconds or a broken clock, and would never grow old.
  const age = now - (authTime ?? -Infinity) * 1000
  return age >= -AUTH_TIME_SKEW_MS && age <= stepUp.maxAge * 1000
}

/** A bad path is no reason to refuse where another grant holds for every path. */
function readingsOrRefusal(path: string): readonly string[] | SwitchOnceError {
  try {
    return readingsOf(path)
  } catch (refusal) {
    return refusal as SwitchOnceError
  }
}

function outsideGrant(check: 'methods' | 'paths'): SwitchOnceError {
  return new SwitchOnceError(
    'NOT_PERMITTED',
    `Your grant for this user is for other ${check}. Ask an administrator for a wider one.`,
    { check }
  )
}
