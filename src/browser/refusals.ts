import type { Engine } from '../decision/engine.js'
import { SwitchOnceError, type ErrorName } from '../support/errors.js'
import { asksByCookie, type RequestFacts } from '../decision/facts.js'
import { ENDPOINTS } from '../routes/rules.js'

/** A refusal is a page with no banner on it. Where the cookie stays, its message has to say how to finish. */
export function withFinishHint(
  refusal: SwitchOnceError,
  engine: Engine,
  facts: RequestFacts,
  prefix: string
): SwitchOnceError {
  if (!asksByCookie(engine.impersonation, facts) || endsCookie(refusal)) return refusal
  const { code, check, challenge, cause } = refusal
  const message = `${refusal.message} This browser is impersonating someone: finish at ${prefix.replace(/\/$/, '')}${ENDPOINTS}/console`
  // A copy, since requests that wait for the same look-up share its error.
  return new SwitchOnceError(code.slice('SWITCH_ONCE_'.length) as ErrorName, message, {
    check,
    challenge,
    cause
  })
}

/** A cookie that can never work again would lock the browser out, of the login page too. */
export function endsCookie(refusal: SwitchOnceError): boolean {
  return refusal.check === 'cookie' || refusal.code === 'SWITCH_ONCE_UNAUTHENTICATED'
}
