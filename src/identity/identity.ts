import type { User } from './user.js'

/** How a caller authenticated. */
export type AuthMethod = 'jwt' | 'certificate' | 'custom'

/**
 * Who a request is for: `request.switchOnce`. It is frozen and never changes, so it is safe to keep
 * for work that goes on after the response.
 *
 * @example
 * app.get('/orders', async (request) => ordersOf(request.switchOnce.user.username))
 */
export interface Identity {
  /** The effective user: the target when switched, else the caller. */
  readonly user: User
  /** The user who authenticated. For a token with an `act` claim, this is the actor. */
  readonly caller: User
  /** Whether the request was switched: by the header, browser mode's cookie or an `act` claim. */
  readonly switched: boolean
  /** Why the caller switched, from `X-Switch-User-Reason` or browser mode, if they said. */
  readonly reason: string | undefined
  /** What the policy service returned with its permission. */
  readonly attributes: Readonly<Record<string, unknown>> | undefined
  /** Whether the effective user holds the role. */
  hasRole(this: void, role: string): boolean
}

export function createIdentity(
  user: User,
  caller: User,
  switched: boolean,
  reason?: string,
  attributes?: Identity['attributes']
): Identity {
  return Object.freeze({
    user,
    caller,
    switched,
    reason,
    attributes,
    hasRole: (role: string) => user.roles.includes(role)
  })
}
