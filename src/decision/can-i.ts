import type { Engine } from './engine.js'
import { SwitchOnceError, type ErrorCode } from '../support/errors.js'
import type { Identity } from '../identity/identity.js'
import { allows, missingRoles, type Access } from '../routes/access.js'
import { preview } from './admit.js'
import type { RequestFacts } from './facts.js'

interface CanI {
  /** The route rules' answer for the effective user. */
  readonly allowed: boolean
  readonly basis: Access['basis']
  /** Whether the switch would be granted for that request. True where none was asked for. */
  readonly switchAllowed: boolean
  /** Why not, where `switchAllowed` is false. */
  readonly switchRefusal?: { readonly code: ErrorCode; readonly message: string }
  /** The rule that decided. Null where none matches. */
  readonly rule: string | null
  readonly missingRoles: ReturnType<typeof missingRoles>
  readonly user: string
}

type Question = RequestFacts & { readonly route: readonly Access[] }

/** Asks the decision function about a request that is not being sent. */
export async function canI(engine: Engine, { user }: Identity, request: Question): Promise<CanI> {
  const answer = await preview(engine, request)
  const refusal = answer instanceof SwitchOnceError ? answer : undefined
  // Not knowing is no "no", and a path that the request could not have is the asker's mistake.
  if (refusal?.code === 'SWITCH_ONCE_UNAVAILABLE' || refusal?.code === 'SWITCH_ONCE_BAD_PATH')
    throw refusal
  const denying = request.route.find((access) => !allows(access, user))
  const deciding = denying ?? request.route[0]!
  return {
    allowed: denying === undefined,
    basis: deciding.basis,
    switchAllowed: refusal === undefined,
    ...(refusal && { switchRefusal: { code: refusal.code, message: refusal.message } }),
    rule: deciding.rule,
    missingRoles: missingRoles(deciding, user),
    user: user.username
  }
}
