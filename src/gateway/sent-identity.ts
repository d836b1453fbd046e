import { Type } from '@sinclair/typebox'
import { OptionError, type KeyPath } from '../config/input-error.js'
import { pointerKeys, valueAt } from '../config/json-pointer.js'
import type { IdentityData } from '../identity/identity.js'
import type { User } from '../identity/user.js'
import { compileNamePatterns } from './name-patterns.js'

export const IdentityPointer = Type.String({
  pattern: '^(/([^~/]|~[01])+)+$',
  expected: 'a JSON Pointer, such as /username or /attributes/tenant'
})

export const NameFilter = Type.Array(
  Type.String({ pattern: '^(?:[^*]+\\*?|\\*)$', expected: 'a name, with * only at its end' }),
  { expected: 'a list, such as [ADMIN, ORDERS_*]' }
)

/** What a pointer leads to. Only a map has anything below it, and what that is varies by user. */
type Shape = 'value' | 'map'

const USER_FIELDS = new Map<string, Shape>([
  ['id', 'value'],
  ['username', 'value'],
  ['displayName', 'value'],
  ['roles', 'value'],
  ['groups', 'value'],
  ['enabled', 'value'],
  ['attributes', 'map']
])

/** The pointers that are not into the effective user, and the identity's field for each. */
const SWITCH_FIELDS = new Map<string, { field: keyof IdentityData; shape: Shape }>([
  ['switched', { field: 'switched', shape: 'value' }],
  ['reason', { field: 'reason', shape: 'value' }],
  ['limitRoles', { field: 'limitRoles', shape: 'value' }],
  ['policy', { field: 'attributes', shape: 'map' }]
])

/** A pointer of `upstreamHeaders` or `assertion.claims`, compiled. */
export interface IdentityReader {
  /** The pointer leads to a map for every user, as `/attributes` does. */
  readonly isMap: boolean
  /** Undefined where the identity has no such value, or it is null. */
  read(identity: IdentityData): unknown
}

/** A pointer that can never lead anywhere is a mistake, which would otherwise send nothing. */
export function compileIdentityPointer(pointer: string, path: KeyPath): IdentityReader {
  const [first = '', ...rest] = pointerKeys(pointer)
  const ofSwitch = SWITCH_FIELDS.get(first)
  if (ofSwitch !== undefined) return readerOf([ofSwitch.field], ofSwitch.shape, rest, path)
  if (first !== 'caller') return readerOf(['user', first], USER_FIELDS.get(first), rest, path)
  const [field, ...below] = rest
  if (field === undefined) return readerOf(['caller'], 'map', [], path)
  return readerOf(['caller', field], USER_FIELDS.get(field), below, path)
}

function readerOf(
  fieldKeys: readonly string[],
  shape: Shape | undefined,
  below: readonly string[],
  path: KeyPath
): IdentityReader {
  if (shape === undefined || (shape === 'value' && below.length > 0)) {
    throw new OptionError(
      path,
      'points at nothing. Expected /username, /id, /displayName, /roles, /groups, /enabled or ' +
        '/attributes/KEY, one of those after /caller, ' +
        'or /switched, /reason, /limitRoles or /policy/KEY'
    )
  }
  const keys = [...fieldKeys, ...below]
  return {
    isMap: shape === 'map' && below.length === 0,
    read: (identity) => valueAt(identity, keys) ?? undefined
  }
}

/**
 * Returns a function that leaves an identity with only the roles and groups that the upstream is to
 * be told. Route rules and grants have seen all of them by then.
 */
export function compileIdentityFilter(
  roles: readonly string[] | undefined,
  groups: readonly string[] | undefined
): (identity: IdentityData) => IdentityData {
  if (roles === undefined && groups === undefined) return (identity) => identity
  const isSentRole = compileNamePatterns(roles ?? ['*'])
  const isSentGroup = compileNamePatterns(groups ?? ['*'])
  // A user is frozen, so the cached copy never goes stale.
  const filteredUsers = new WeakMap<User, User>()

  function filter(user: User): User {
    const cached = filteredUsers.get(user)
    if (cached !== undefined) return cached
    const filtered = {
      ...user,
      roles: user.roles.filter(isSentRole),
      groups: user.groups.filter(isSentGroup)
    }
    filteredUsers.set(user, filtered)
    return filtered
  }

  return (identity) => ({
    ...identity,
    user: filter(identity.user),
    caller: filter(identity.caller)
  })
}
