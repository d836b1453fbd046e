import { OptionError, type KeyPath } from '../../config/input-error.js'
import { nearest } from '../../config/validate.js'
import { ANONYMOUS, AUTHENTICATED, OWNER } from './schema.js'
import { shown } from './secrets.js'

// An audience is a list in `allow` or `visibleTo`: usernames, `(owner)`, and selectors.

const MEMBERS_OF = /^\((role|group) +(\S(?:.*\S)?) *\)$/

/** A user's roles and groups as `/whoami` gives them, or why it did not. */
export type Membership =
  | { readonly roles: readonly string[]; readonly groups: readonly string[] }
  | { readonly problem: string }

/** What it takes to say whom an audience includes. */
export interface People {
  /** The file's `users`. */
  readonly users: readonly string[]
  readonly memberships: ReadonlyMap<string, Membership>
}

/** Whether a name stands for several users. One that is in `users` is always that user. */
export function isSelector(name: string, users: readonly string[]): boolean {
  if (!name.startsWith('(')) return false
  return (name === AUTHENTICATED || MEMBERS_OF.test(name)) && !users.includes(name)
}

/** Whether only `/whoami` can say whom this name stands for. */
export function needsMembership(name: string, users: readonly string[]): boolean {
  return name !== AUTHENTICATED && isSelector(name, users)
}

/** Undefined where the answer depends on roles or groups that are not known. */
export function isIncluded(
  audience: readonly string[],
  user: string,
  owner: string | undefined,
  { users, memberships }: People
): boolean | undefined {
  if (audience.includes(user) || (user === owner && audience.includes(OWNER))) return true
  if (user === ANONYMOUS) return false
  const membership = memberships.get(user)
  let isKnown = true
  for (const name of audience) {
    if (!isSelector(name, users)) continue
    if (name === AUTHENTICATED) return true
    const [, kind, wanted = ''] = MEMBERS_OF.exec(name) ?? []
    if (membership === undefined || 'problem' in membership) isKnown = false
    else if (membership[kind === 'role' ? 'roles' : 'groups'].includes(wanted)) return true
  }
  return isKnown ? false : undefined
}

/** Why a user's roles and groups are not known. */
export function membershipProblem(user: string, { memberships }: People): string {
  const membership = memberships.get(user)
  const cause =
    membership !== undefined && 'problem' in membership ? membership.problem : 'not asked'
  return `a role or group is named, and /whoami did not give the user's: ${cause}`
}

export function checkAudience(
  audience: readonly string[],
  users: readonly string[],
  hasOwner: boolean,
  key: KeyPath
): void {
  for (const [index, name] of audience.entries()) {
    const at = [...key, index]
    if (name === OWNER) {
      if (!hasOwner) throw new OptionError(at, `${OWNER} needs a list of owners on this request`)
    } else if (name !== shown(name) || !isSelector(name, users)) {
      if (name.startsWith('(') && name !== ANONYMOUS && !users.includes(name)) {
        throw new OptionError(
          at,
          `${shown(name)} is not in users, and is not (role NAME), (group NAME), ` +
            `${AUTHENTICATED} or ${OWNER}. Quote a name that holds a comma`
        )
      }
      assertListed(name, users, at)
    }
  }
}

export function assertListed(name: string, users: readonly string[], key: KeyPath): void {
  if (!users.includes(name)) {
    throw new OptionError(
      key,
      `${shown(name)} is not in users. The nearest is ${nearest(name, users)}`
    )
  }
}
