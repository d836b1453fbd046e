import { pointerKeys } from '../../config/validate.js'
import { foldName } from '../../identity/names.js'
import { isObject, type JsonObject } from '../../support/json.js'
import { badToken, type Credential } from '../authenticator.js'
import type { IssuerOptions } from '../schema.js'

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

  function readName(value: unknown, claim: string): string {
    if (typeof value !== 'string' || value === '') throw badToken(`has no username at ${claim}`)
    const name = usernamePrefix + value
    // Otherwise an issuer with no prefix could speak for "partner:ann".
    if (longerPrefixes.some((prefix) => foldName(name).startsWith(prefix)))
      throw badToken("names another issuer's user")
    return name
  }

  return (claims) => {
    for (const { name, keys, values } of required) {
      const matches = [claimAt(claims, keys)]
        .flat()
        .some((value) => isPlain(value) && values.includes(String(value)))
      if (!matches) throw badToken(`does not have the required ${name} claim`)
    }
    const roles =
      rolesKeys &&
      readRoles(claimAt(claims, rolesKeys)).filter((role) => allowedRoles?.includes(role) ?? true)
    return Object.freeze({
      method: 'jwt',
      username: readName(claimAt(claims, usernameKeys), usernameClaim),
      caseInsensitive,
      roles,
      actor:
        claims.act === undefined
          ? undefined
          : readName(claimAt(claims, ['act', 'sub']), '/act/sub'),
      acr: typeof claims.acr === 'string' ? claims.acr : undefined,
      authTime: typeof claims.auth_time === 'number' ? claims.auth_time : undefined
    })
  }
}

function claimAt(claims: JsonObject, keys: readonly string[]): unknown {
  let value: unknown = claims
  for (const key of keys) {
    value =
      (isObject(value) || Array.isArray(value)) && Object.hasOwn(value, key)
        ? (value as JsonObject)[key]
        : undefined
  }
  return value
}

function isPlain(value: unknown): value is string | number | boolean {
  return typeof value === 'string' || typeof value === 'number' || typeof value === 'boolean'
}

/** A list, or words with spaces between them, as in `scp`. */
function readRoles(value: unknown): string[] {
  const roles: unknown[] =
    typeof value === 'string' ? value.split(' ') : Array.isArray(value) ? value : []
  return roles.filter((role): role is string => typeof role === 'string' && role !== '')
}
