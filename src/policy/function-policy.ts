import { unavailable } from '../support/errors.js'
import { callWithin, HOST_TIMEOUT_MS, run, wait, type Steps } from '../support/steps.js'
import type { CanImpersonate, Policy, SwitchQuestion } from './policy.js'
import { notPermitted } from './refusals.js'

/** The `canImpersonate` option as a policy. A throw or a late answer counts as an outage. */
export function functionPolicy(canImpersonate: CanImpersonate): Policy {
  function* ask(question: SwitchQuestion): Steps<undefined> {
    let answer: unknown
    try {
      answer = yield* wait(callWithin(HOST_TIMEOUT_MS, () => canImpersonate(question)))
    } catch (error) {
      throw unavailable('The impersonation policy', error)
    }
    if (answer !== true) throw notPermitted('canImpersonate')
  }
  return { ask: (question) => run(ask(question)) }
}
