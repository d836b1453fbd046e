import { isDeepStrictEqual } from 'node:util'
import { holdsAny, type User } from '../../identity/user.js'
import type { Grant } from './compile.js'
import { SelectorIndex, selects, selectsName } from './selector.js'

// These are how directories and exports say that a user has no value.
const BLANKS: readonly unknown[] = [undefined, null, '', [], {}]

/** The checks that can put a target out of a caller's reach, as the audit record names them. */
type TargetCheck = 'protectedRoles' | 'targets' | 'sameAttributes' | 'noEscalation' | 'enabled'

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

  /** Whether a grant of the caller's selects this name, whatever attributes its user might have. */
  reachesName(caller: User, name: string, now: number): boolean {
    return this.#byCaller
      .candidates(caller)
      .filter((grant) => isHeld(grant, caller, now) && grant.sameAttributes.length === 0)
      .some((grant) => selectsName(grant.targets, name))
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

    grants = grants.filter((grant) => shareAttributes(caller, target, grant.sameAttributes))
    if (grants.length === 0) return 'sameAttributes'

    // This and `protectedRoles` see all of the target's roles, so `limitRoles` opens no door.
    grants = grants.filter((grant) => !grant.noEscalation || holdsEveryRoleOf(caller, target))
    if (grants.length === 0) return 'noEscalation'

    if (!target.enabled) grants = grants.filter((grant) => grant.allowDisabledTargets)
    if (grants.length === 0) return 'enabled'

    return grants.length === 1 ? grants : grants.sort((a, b) => a.rank - b.rank)
  }
}

function shareAttributes(caller: User, target: User, names: readonly string[]): boolean {
  return names.every((name) => {
    const value = attributeOf(caller, name)
    if (BLANKS.some((blank) => isDeepStrictEqual(value, blank))) return false
    return isDeepStrictEqual(value, attributeOf(target, name))
  })
}

/** Every object inherits names such as `constructor`, which two users would seem to share. */
function attributeOf({ attributes }: User, name: string): unknown {
  return Object.hasOwn(attributes, name) ? attributes[name] : undefined
}

function holdsEveryRoleOf(caller: User, target: User): boolean {
  return target.roles.every((role) => caller.roles.includes(role))
}

function isHeld(grant: Grant, caller: User, now: number): boolean {
  return grant.from <= now && now < grant.until && selects(grant.callers, caller)
}
