import type { Engine } from './engine.js'
import { SwitchOnceError, type ErrorCode } from '../support/errors.js'
import type { Identity } from '../identity/identity.js'
import { allows, missingRoles, NO_RULE, type Access, type MissingRoles } from '../routes/access.js'
import { preview } from './admit.js'
import { isLeftAlone, type RequestFacts } from './facts.js'

interface CanI {
  /** The route rules' answer for the effective user. */
  readonly allowed: boolean
  /** What the rule asks for: roles, any authenticated user, or nothing. */
  readonly basis: Access['basis']
  /** Whether the switch would be granted for that request. True where none was asked for. */
  readonly switchAllowed: boolean
  /** Why not, where `switchAllowed` is false. */
  readonly switchRefusal?: { readonly code: ErrorCode; readonly message: string }
  /** The rule that decided. Null where none matches. */
  readonly rule: string | null
  /** The roles that the rule needs and the effective user lacks. */
  readonly missingRoles: MissingRoles
  /** The effective user's name. */
  readonly user: string
  /** Set where `unswitched: 'pass'` leaves the request to the service, with nothing checked. */
  readonly leftAlone?: true
}

type Question = RequestFacts & { readonly route: readonly Access[] }

/** Asks the decision function about a request that is not being sent. */
export async function canI(engine: Engine, identity: Identity, request: Question): Promise<CanI> {
  const answer = await preview(engine, request)
  const refusal = answer instanceof SwitchOnceError ? answer : undefined
  // An outage is not a "no", and a path that no request could have is an error in the question.
  if (refusal?.code === 'SWITCH_ONCE_UNAVAILABLE' || refusal?.code === 'SWITCH_ONCE_BAD_PATH') {
    throw refusal
  }
  // A grant for the request in question may leave the user other roles than they have here.
  const decided = answer instanceof SwitchOnceError ? null : answer.identity
  const { user } = decided ?? identity
  // There is one rule for each method. The first that denies decides, or else the first of all.
  const [first = NO_RULE] = request.route
  const deciding = request.route.find((access) => !allows(access, user)) ?? first
  return {
    allowed: allows(deciding, user),
    basis: deciding.basis,
    switchAllowed: refusal === undefined,
    ...(refusal && { switchRefusal: { code: refusal.code, message: refusal.message } }),
    rule: deciding.rule,
    missingRoles: missingRoles(deciding, user),
    user: user.username,
    ...(isLeftAlone(engine, request) && { leftAlone: true })
  }
}
