/** A user as handlers see it. It is deeply frozen. */
export interface User {
  /** The directory's id for the user, or else the username. */
  readonly id: string
  /** The name as the directory spells it, which may differ in case from what was sent. */
  readonly username: string
  /** The name to show to people: the directory's, or else the username. */
  readonly displayName: string
  /** The roles that route rules and grants check, each listed once. */
  readonly roles: readonly string[]
  /** The groups that the user belongs to, each listed once. */
  readonly groups: readonly string[]
  /** Whatever else the directory says of the user, as JSON values. */
  readonly attributes: Readonly<Record<string, unknown>>
  /** A disabled user cannot call, and can be a target only under `allowDisabledTargets`. */
  readonly enabled: boolean
}

/**
 * A user as a directory states it. Only `username` is required: `id` and `displayName` default to
 * it, `roles`, `groups` and `attributes` to none, and `enabled` to true.
 */
export type UserEntry = Pick<User, 'username'> & Partial<User>

const NO_NAMES: readonly string[] = Object.freeze([])
const NO_ATTRIBUTES = Object.freeze({})

/** Copies what it is given, so that freezing never reaches the owner's objects. */
export function createUser(entry: UserEntry): User {
  return Object.freeze({
    id: entry.id ?? entry.username,
    username: entry.username,
    displayName: entry.displayName ?? entry.username,
    roles: frozenNames(entry.roles),
    groups: frozenNames(entry.groups),
    attributes: entry.attributes === undefined ? NO_ATTRIBUTES : frozenCopy(entry.attributes),
    enabled: entry.enabled ?? true
  })
}

export function withRoles(user: User, roles: readonly string[]): User {
  if (roles.every((role) => user.roles.includes(role))) return user
  return Object.freeze({ ...user, roles: frozenNames([...user.roles, ...roles]) })
}

export function withOnlyRoles(user: User, roles: readonly string[]): User {
  const kept = user.roles.filter((role) => roles.includes(role))
  return Object.freeze({ ...user, roles: frozenNames(kept) })
}

export function holdsAny(held: readonly string[], wanted: readonly string[]): boolean {
  for (const name of wanted) {
    if (held.includes(name)) return true
  }
  return false
}

/** Goes through JSON, because a Date or a Map can still be changed when it is frozen. */
export function frozenCopy(
  attributes: Readonly<Record<string, unknown>>
): Readonly<Record<string, unknown>> {
  const freeze = (_key: string, value: unknown): unknown => Object.freeze(value)
  return JSON.parse(JSON.stringify(attributes), freeze) as typeof attributes
}

function frozenNames(names: readonly string[] | undefined): readonly string[] {
  return names === undefined || names.length === 0 ? NO_NAMES : Object.freeze([...new Set(names)])
}
