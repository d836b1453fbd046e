import { Type, type Static } from '@sinclair/typebox'
import { OptionError, type KeyPath } from '../config/input-error.js'
import { Flag, Section, Text } from '../config/types.js'
import { holdsAny, type User } from '../identity/user.js'

// An empty list could mean nobody or everybody, so it is refused.
const Roles = Type.Unsafe<readonly string[]>(
  Type.Array(Text, { minItems: 1, expected: 'a list of one or more roles' })
)

export const AccessSchema = Section({
  /** The effective user needs one of these roles. With no roles, any authenticated user passes. */
  roles: Type.Optional(Roles),
  /** The effective user needs each of these roles. */
  allRoles: Type.Optional(Roles),
  /** No credential is needed. A switch is still applied or refused. Default: false. */
  public: Type.Optional(Flag),
  /**
   * With `false`, a switched request is refused with `ROUTE_FORBIDS`. Default: true, unless
   * `signOut` is set.
   */
  impersonation: Type.Optional(Flag),
  /**
   * The route signs the user out. In browser mode it finishes the impersonation instead, so that
   * the target stays signed in. Default: false.
   */
  signOut: Type.Optional(Flag)
})

/** Who may use a route. */
export type AccessOptions = Static<typeof AccessSchema>

/** Who may use a route: a plugin route's `config.switchOnce`, or one of the `routes`. */
export interface Access {
  /** Names the rule in `can-i`. Null where no rule matches, which denies everyone. */
  readonly rule: string | null
  readonly basis: 'roles' | 'authenticated' | 'public'
  readonly roles: readonly string[]
  readonly allRoles: readonly string[]
  readonly impersonation: boolean
  readonly signOut: boolean
}

export const NO_RULE: Access = Object.freeze({
  rule: null,
  basis: 'roles',
  roles: [],
  allRoles: [],
  impersonation: true,
  signOut: false
})

export function compileAccess(options: AccessOptions, rule: string, key: KeyPath): Access {
  const { roles = [], allRoles = [], signOut = false, impersonation = !signOut } = options
  const statesRoles = roles.length + allRoles.length > 0
  if (options.public === true && statesRoles) {
    throw new OptionError([...key, 'public'], 'cannot go with roles or allRoles')
  }
  let basis: Access['basis'] = 'authenticated'
  if (statesRoles) basis = 'roles'
  if (options.public === true) basis = 'public'
  return Object.freeze({
    rule,
    basis,
    roles: [...roles],
    allRoles: [...allRoles],
    impersonation,
    signOut
  })
}

/** It is true of `NO_RULE` too, which no role satisfies. */
export function needsRoles(access: Access): boolean {
  return access.basis === 'roles'
}

export function allows(access: Access, user: User): boolean {
  if (access.rule === null) return false
  if (access.roles.length > 0 && !holdsAny(user.roles, access.roles)) return false
  for (const role of access.allRoles) {
    if (!user.roles.includes(role)) return false
  }
  return true
}

export interface MissingRoles {
  /** The user needs one of these. */
  anyOf: readonly string[]
  /** The user needs each of these. */
  allOf: readonly string[]
}

export function missingRoles(access: Access, user: User): MissingRoles {
  return {
    anyOf: holdsAny(user.roles, access.roles) ? [] : access.roles,
    allOf: access.allRoles.filter((role) => !user.roles.includes(role))
  }
}
