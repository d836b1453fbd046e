import { pointerKeys, valueAt } from '../../config/json-pointer.js'
import { isObject, type JsonObject } from '../../support/json.js'
import { badToken, type Credential } from '../authenticator.js'
import { readDelegation } from './actors.js'
import { readBinding } from './binding.js'
import type { IssuerOptions } from './schema.js'
import { usernamesOf } from './usernames.js'

/** Returns a function that turns one issuer's verified claims into a credential. */
export function claimsReader(
  issuer: IssuerOptions,
  all: readonly IssuerOptions[]
): (claims: JsonObject) => Credential {
  const { allowedRoles, allowUnknownUsers = false, caseInsensitive = false } = issuer
  const usernames = usernamesOf(issuer, all)
  const rolesKeys = issuer.rolesClaim === undefined ? undefined : pointerKeys(issuer.rolesClaim)
  const unmetClaim = claimsCheck(issuer)
  const isAllowedRole = (role: string): boolean => allowedRoles?.includes(role) ?? true

  return (claims) => {
    const unmet = unmetClaim(claims)
    if (unmet !== undefined) throw badToken(`does not have the required ${unmet} claim`)
    const username = usernames.find(claims)
    if (username === undefined) throw badToken(`has no username at ${usernames.claim}`)
    const roles = rolesKeys && readRoles(valueAt(claims, rolesKeys)).filter(isAllowedRole)
    const delegation = readDelegation(claims, issuer, usernames)
    return Object.freeze({
      method: 'jwt',
      username,
      caseInsensitive,
      roles,
      // An issuer may sign for the whole world, so a stranger needs one of the allowed roles.
      needsEntry: allowedRoles !== undefined && roles?.length === 0 && !allowUnknownUsers,
      delegation,
      boundTo: readBinding(claims, issuer),
      acr: typeof claims.acr === 'string' ? claims.acr : undefined,
      acrs: claims.acrs === undefined ? undefined : textsIn([claims.acrs].flat()),
      authTime: typeof claims.auth_time === 'number' ? claims.auth_time : undefined
    })
  }
}

/** Returns a function that names the first of the issuer's `claims` that a token does not meet. */
export function claimsCheck(issuer: IssuerOptions): (claims: JsonObject) => string | undefined {
  const required = Object.entries(issuer.claims ?? {}).map(([name, values]) => ({
    name,
    keys: claimKeys(name),
    values: [values].flat()
  }))
  return (claims) => {
    for (const { name, keys, values } of required) {
      const found = [valueAt(claims, keys)].flat()
      if (!found.some((value) => isScalar(value) && values.includes(String(value)))) return name
    }
    return undefined
  }
}

/** A key of `claims` is a claim's name, or a JSON Pointer. */
export function claimKeys(name: string): string[] {
  return name.startsWith('/') ? pointerKeys(name) : [name]
}

function isScalar(value: unknown): value is string | number | boolean {
  return typeof value === 'string' || typeof value === 'number' || typeof value === 'boolean'
}

/** A list, words with spaces between them as in `scp`, or the keys of an object as from Zitadel. */
function readRoles(value: unknown): string[] {
  if (typeof value === 'string') return textsIn(value.split(' '))
  // Zitadel's manual also shows its object inside a list.
  if (Array.isArray(value)) return [...textsIn(value), ...value.flatMap(grantedRoles)]
  if (!isObject(value)) return []
  return textsIn([
    ...grantedRoles(value),
    ...Object.keys(value).filter((role) => value[role] === true)
  ])
}

/**
 * Zitadel gives each role the organizations that granted it. A key with anything else does not
 * count, so that a pointer that stops short, at Keycloak's `{ roles: [] }`, confers nothing.
 */
function grantedRoles(grants: unknown): string[] {
  if (!isObject(grants)) return []
  return textsIn(Object.keys(grants)).filter((role) => {
    const domains = isObject(grants[role]) ? Object.values(grants[role]) : []
    return domains.length > 0 && domains.every((domain) => typeof domain === 'string')
  })
}

function textsIn(values: readonly unknown[]): string[] {
  return values.filter((value): value is string => typeof value === 'string' && value !== '')
}
