import { pointerKeys, valueAt } from '../../config/json-pointer.js'
import { foldName } from '../../identity/names.js'
import type { JsonObject } from '../../support/json.js'
import { badToken, type Credential } from '../authenticator.js'
import type { IssuerOptions } from './schema.js'

/** Returns a function that turns one issuer's verified claims into a credential. */
export function claimsReader(
  issuer: IssuerOptions,
  all: readonly IssuerOptions[]
): (claims: JsonObject) => Credential {
  const {
    usernameClaim = '/sub',
    usernamePrefix = '',
    allowedRoles,
    caseInsensitive = false
  } = issuer
  const usernameKeys = pointerKeys(usernameClaim)
  const rolesKeys = issuer.rolesClaim === undefined ? undefined : pointerKeys(issuer.rolesClaim)
  const required = Object.entries(issuer.claims ?? {}).map(([name, values]) => ({
    name,
    keys: name.startsWith('/') ? pointerKeys(name) : [name],
    values: [values].flat()
  }))
  const longerPrefixes = all
    .map((other) => foldName(other.usernamePrefix ?? ''))
    .filter((prefix) => prefix.length > foldName(usernamePrefix).length)
  const isAllowedRole = (role: string): boolean => allowedRoles?.includes(role) ?? true

  function readName(value: unknown, claim: string): string {
    if (typeof value !== 'string' || value === '') throw badToken(`has no username at ${claim}`)
    const name = usernamePrefix + value
    // Otherwise an issuer with no prefix could speak for "partner:ann".
    if (longerPrefixes.some((prefix) => foldName(name).startsWith(prefix))) {
      throw badToken("names another issuer's user")
    }
    return name
  }

  return (claims) => {
    for (const { name, keys, values } of required) {
      const matches = [valueAt(claims, keys)]
        .flat()
        .some((value) => isScalar(value) && values.includes(String(value)))
      if (!matches) throw badToken(`does not have the required ${name} claim`)
    }
    const username = readName(valueAt(claims, usernameKeys), usernameClaim)
    const hasActor = claims.act !== undefined
    return Object.freeze({
      method: 'jwt',
      username,
      caseInsensitive,
      roles: rolesKeys && readRoles(valueAt(claims, rolesKeys)).filter(isAllowedRole),
      actor: hasActor ? readName(valueAt(claims, ['act', 'sub']), '/act/sub') : undefined,
      acr: typeof claims.acr === 'string' ? claims.acr : undefined,
      authTime: typeof claims.auth_time === 'number' ? claims.auth_time : undefined
    })
  }
}

function isScalar(value: unknown): value is string | number | boolean {
  return typeof value === 'string' || typeof value === 'number' || typeof value === 'boolean'
}

/** A list, or words with spaces between them, as in `scp`. */
function readRoles(value: unknown): string[] {
  const roles = typeof value === 'string' ? value.split(' ') : value
  if (!Array.isArray(roles)) return []
  return roles.filter((role): role is string => typeof role === 'string' && role !== '')
}
