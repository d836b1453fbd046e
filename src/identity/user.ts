/** A user as handlers see it: frozen, all the way down. */
export interface User {
  /** The directory's id, else the username. */
  readonly id: string
  readonly username: string
  /** The directory's, else the username. */
  readonly displayName: string
  readonly roles: readonly string[]
  readonly groups: readonly string[]
  readonly attributes: Readonly<Record<string, unknown>>
  readonly enabled: boolean
}

/** A user as a directory states it. */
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

export function holdsAny(held: readonly string[], wanted: readonly string[]): boolean {
  for (const name of wanted) if (held.includes(name)) return true
  return false
}

/** Goes through JSON, because a Date or a Map can still be changed when it is frozen. */
export function frozenCopy(
  attributes: Readonly<Record<string, unknown>>
): Readonly<Record<string, unknown>> {
  return JSON.parse(JSON.stringify(attributes), (_key, value: unknown) =>
    Object.freeze(value)
  ) as typeof attributes
}

function frozenNames(names: readonly string[] | undefined): readonly string[] {
  return names === undefined || names.length === 0 ? NO_NAMES : Object.freeze([...new Set(names)])
}
