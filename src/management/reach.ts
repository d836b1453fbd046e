import type { Engine } from '../decision/engine.js'
import { readReason, type RequestFacts } from '../decision/facts.js'
import { askPolicies } from '../decision/policies.js'
import type { Identity } from '../identity/identity.js'
import type { User } from '../identity/user.js'
import { mayBecome } from '../policy/impersonation.js'
import type { Context } from '../support/context.js'
import { SwitchOnceError } from '../support/errors.js'

// How many questions of one listing a policy has to answer at a time.
const MAX_OPEN_QUESTIONS = 10

/** Whether the user who lists may become this target. It rejects while a policy cannot answer. */
type Reach = (target: User) => Promise<boolean>

/**
 * A policy judges a request, so it is asked about the listing's own, as if that had been sent with
 * a switch to each user whom the role and the grants put in reach.
 */
export async function reachOf(
  { authentication, impersonation, context }: Engine,
  { user: caller, switched }: Identity,
  request: RequestFacts
): Promise<Reach> {
  const { policies } = impersonation
  const now = context.now()
  const isInGrants = (target: User): boolean => mayBecome(impersonation, caller, target, now)
  if (policies.length === 0) return async (target) => isInGrants(target)

  // The credential of a switched request says nothing of how the effective user logs in.
  const credential = switched ? undefined : await authentication.authenticate(request, now)
  const asked = { caller, login: credential ?? {}, request, reason: readReason(request) }
  return async (target) => {
    if (!isInGrants(target)) return false
    try {
      await askPolicies(policies, { ...asked, target })
      return true
    } catch (error) {
      if (error instanceof SwitchOnceError && error.statusCode < 500) return false
      throw error
    }
  }
}

/**
 * Those of an admin's page whom they may become. An admin must be able to find and disable users
 * while a policy is down, so an outage only leaves the rest out.
 */
export async function targetsAmong(
  users: readonly User[],
  reach: Reach,
  { log }: Context
): Promise<Set<User>> {
  const targets = new Set<User>()
  try {
    for (let start = 0; start < users.length; start += MAX_OPEN_QUESTIONS) {
      const batch = users.slice(start, start + MAX_OPEN_QUESTIONS)
      const answers = await Promise.all(batch.map(reach))
      for (const [index, user] of batch.entries()) {
        if (answers[index] === true) targets.add(user)
      }
    }
  } catch (error) {
    log.warn({ err: error }, 'a listing cannot say whom the caller may become')
  }
  return targets
}
