import type { Identity } from '../../identity/identity.js'
import { encodeName } from '../../identity/names.js'
import type { User } from '../../identity/user.js'
import { andThen, type MaybePromise } from '../../support/steps.js'
import type { GatewayState } from '../state.js'

export type IdentityHeaders = Readonly<Record<string, string>>

interface EncodedUser {
  readonly name: string
  readonly roles: string
}

// A user is frozen, so its cached encoding never goes stale.
const encodings = new WeakMap<User, EncodedUser>()

/**
 * The headers that tell the upstream who a request is for, by lower-case name. `authorization`
 * holds the assertion, if there is one.
 */
export function identityHeaders(
  { assertions, engine }: GatewayState,
  identity: Identity | null
): MaybePromise<IdentityHeaders> {
  if (identity === null) return {}
  const { name, roles } = encodeUser(identity.user)
  const actor = identity.switched ? encodeUser(identity.caller).name : ''
  const headers: Record<string, string> = { 'x-auth-user': name, 'x-auth-roles': roles }
  if (identity.switched) headers['x-auth-actor'] = actor
  if (assertions === undefined) return headers
  // An encoded name holds no comma, so two identities never share a key.
  const cacheKey = `${name},${actor},${roles}`
  return andThen(assertions.bearerFor(identity, cacheKey, engine.context.now()), (bearer) => {
    headers.authorization = bearer
    return headers
  })
}

function encodeUser(user: User): EncodedUser {
  const cached = encodings.get(user)
  if (cached !== undefined) return cached
  const encoded = { name: encodeName(user.username), roles: user.roles.map(encodeName).join(',') }
  encodings.set(user, encoded)
  return encoded
}
