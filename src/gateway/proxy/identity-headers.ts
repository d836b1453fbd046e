import type { Identity } from '../../identity/identity.js'
import { encodeName } from '../../identity/names.js'
import type { User } from '../../identity/user.js'
import { andThen, type MaybePromise } from '../../support/steps.js'
import type { GatewayState } from '../state.js'

export type IdentityHeaders = Readonly<Record<string, string>>

interface Encoded {
  readonly name: string
  readonly roles: string
}

// A user is frozen, so what is made from one never goes stale.
const encodings = new WeakMap<User, Encoded>()

/** What tells the upstream who a request is for, by lower-case name. `authorization` is the assertion, where there is one. */
export function identityHeaders(
  { assertions, engine }: GatewayState,
  identity: Identity | null
): MaybePromise<IdentityHeaders> {
  if (identity === null) return {}
  const { name, roles } = encoded(identity.user)
  const actor = identity.switched ? encoded(identity.caller).name : ''
  const headers: Record<string, string> = { 'x-auth-user': name, 'x-auth-roles': roles }
  if (identity.switched) headers['x-auth-actor'] = actor
  if (assertions === undefined) return headers
  // An encoded name holds no comma.
  return andThen(
    assertions.bearerFor(identity, `${name},${actor},${roles}`, engine.context.now()),
    (bearer) => {
      headers.authorization = bearer
      return headers
    }
  )
}

function encoded(user: User): Encoded {
  let known = encodings.get(user)
  if (known === undefined)
    encodings.set(
      user,
      (known = { name: encodeName(user.username), roles: user.roles.map(encodeName).join(',') })
    )
  return known
}
