import { frozenCopy } from '../identity/user.js'
import type { Switch } from '../policy/grants/permit.js'
import type { Attributes, Policy } from '../policy/policy.js'
import { notPermitted } from '../policy/refusals.js'
import type { SwitchOnceError } from '../support/errors.js'
import type { RequestFacts } from './facts.js'

/**
 * Asks each policy once for each method, and throws the first refusal. Of two attributes with one
 * name, the first to be returned is kept.
 */
export async function askPolicies(
  policies: readonly Policy[],
  { caller, target, login: { acr, acrs, authTime }, request: facts, reason }: Switch<RequestFacts>
): Promise<Attributes | undefined> {
  const { requestId: id, methods, path, url, ip, headers } = facts
  let attributes: Attributes | undefined
  for (const policy of policies) {
    for (const method of methods) {
      const login = acrs === undefined ? { acr, authTime } : { acr, acrs, authTime }
      const request = { id, method, path, url, ip, headers, reason }
      const more = await policy.ask({ caller, target, login, request })
      if (more !== undefined) attributes = frozenCopy({ ...more, ...attributes })
    }
  }
  return attributes
}

/**
 * What the caller is told when the grants refuse. Any answer but the plain `NOT_PERMITTED` shows
 * that the target exists, so it is given only if the policies put the target within reach.
 */
export async function refusalToShow(
  policies: readonly Policy[],
  asked: Switch<RequestFacts>,
  refusal: SwitchOnceError
): Promise<SwitchOnceError> {
  if (policies.length === 0) return refusal
  if (refusal.code === 'SWITCH_ONCE_NOT_PERMITTED') return notPermitted(refusal.check)
  await askPolicies(policies, asked)
  return refusal
}
