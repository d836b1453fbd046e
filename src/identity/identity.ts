import { withOnlyRoles, type User } from './user.js'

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
  /**
   * The roles to which a grant's `limitRoles` holds this switch, sorted. `user.roles` has only
   * those of them that the target holds. Undefined where there is no such limit.
   */
  readonly limitRoles: readonly string[] | undefined
  /** Whether the effective user holds the role. */
  hasRole(this: void, role: string): boolean
  /** A copy as plain data, for a job queue. `JSON.stringify` gives the same. */
  toJSON(): IdentityData
}

/** An `Identity` as plain data. What is undefined there is left out. */
export type IdentityData = Pick<Identity, 'user' | 'caller' | 'switched'> & Partial<SwitchDetails>

type SwitchDetails = Pick<Identity, 'reason' | 'attributes' | 'limitRoles'>

const NO_DETAILS = {}

/** The identity of a caller who acts as themselves. */
export function createIdentity(caller: User): Identity {
  return identityOf(caller, caller, false, NO_DETAILS)
}

export function createSwitchedIdentity(
  target: User,
  caller: User,
  details: Partial<SwitchDetails>
): Identity {
  const { limitRoles } = details
  const user = limitRoles === undefined ? target : withOnlyRoles(target, limitRoles)
  return identityOf(user, caller, true, details)
}

function identityOf(
  user: User,
  caller: User,
  switched: boolean,
  { reason, attributes, limitRoles }: Partial<SwitchDetails>
): Identity {
  return Object.freeze({
    user,
    caller,
    switched,
    reason,
    attributes,
    limitRoles,
    hasRole: (role: string) => user.roles.includes(role),
    toJSON
  })
}

function toJSON(this: Identity): IdentityData {
  const { user, caller, switched, reason, attributes, limitRoles } = this
  const json = JSON.stringify({ user, caller, switched, reason, attributes, limitRoles })
  return JSON.parse(json) as IdentityData
}
