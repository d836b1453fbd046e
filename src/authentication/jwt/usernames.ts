import { pointerKeys, valueAt } from '../../config/json-pointer.js'
import { foldName } from '../../identity/names.js'
import type { JsonObject } from '../../support/json.js'
import { badToken } from '../authenticator.js'
import type { IssuerOptions } from './schema.js'

/** How one issuer's claims become usernames. */
export interface Usernames {
  /** The JSON Pointer to the username. */
  readonly claim: string
  /** The username in a token's claims or in an actor's, if there is one. */
  readonly find: (claims: JsonObject) => string | undefined
  /** The same, without the prefix. */
  readonly findBare: (claims: JsonObject) => string | undefined
  /** Adds the prefix. It throws for a name that belongs to another issuer. */
  readonly withPrefix: (name: string) => string
  /** Whether the name has this issuer's prefix, and no other issuer's longer one. */
  readonly mayName: (username: string) => boolean
}

export function usernamesOf(issuer: IssuerOptions, all: readonly IssuerOptions[]): Usernames {
  const { usernameClaim: claim = '/sub', usernamePrefix = '' } = issuer
  const keys = pointerKeys(claim)
  const ownPrefix = foldName(usernamePrefix)
  const longerPrefixes = all
    .map((other) => foldName(other.usernamePrefix ?? ''))
    .filter((prefix) => prefix.length > ownPrefix.length)

  // Without this check, an issuer with no prefix could speak for "partner:ann".
  function isAnothers(username: string): boolean {
    return longerPrefixes.some((prefix) => foldName(username).startsWith(prefix))
  }

  function findBare(claims: JsonObject): string | undefined {
    return nameIn(valueAt(claims, keys))
  }

  function withPrefix(name: string): string {
    const username = usernamePrefix + name
    if (isAnothers(username)) throw badToken("names another issuer's user")
    return username
  }

  return {
    claim,
    findBare,
    withPrefix,
    find(claims) {
      const name = findBare(claims)
      return name === undefined ? undefined : withPrefix(name)
    },
    mayName: (username) => foldName(username).startsWith(ownPrefix) && !isAnothers(username)
  }
}

/** Text, or a whole number. JSON rounds a larger number, which could then name someone else. */
export function nameIn(value: unknown): string | undefined {
  if (Number.isSafeInteger(value)) return String(value)
  return typeof value === 'string' && value !== '' ? value : undefined
}
