import { unavailable } from '../support/errors.js'
import { callWithin, HOST_TIMEOUT_MS } from '../support/promises.js'
import type { CanImpersonate, Policy, SwitchQuestion } from './policy.js'
import { notPermitted } from './refusals.js'

/** The `canImpersonate` option as a policy. A throw or a late answer counts as an outage. */
export function functionPolicy(canImpersonate: CanImpersonate): Policy {
  async function ask(question: SwitchQuestion): Promise<undefined> {
    let answer: unknown
    try {
      answer = await callWithin(HOST_TIMEOUT_MS, () => canImpersonate(question))
    } catch (error) {
      throw unavailable('The impersonation policy', error)
    }
    if (answer !== true) throw notPermitted('canImpersonate')
  }
  return { ask }
}
