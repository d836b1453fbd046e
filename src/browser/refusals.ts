import type { Engine } from '../decision/engine.js'
import { SwitchOnceError, type ErrorName } from '../support/errors.js'
import { asksByCookie, type RequestFacts } from '../decision/facts.js'
import { ENDPOINTS } from '../routes/rules.js'

/**
 * A browser shows a refusal as a page with no banner on it. If the cookie stays, the message must
 * therefore say how to finish impersonating.
 */
export function withFinishHint(
  refusal: SwitchOnceError,
  engine: Engine,
  facts: RequestFacts,
  prefix: string
): SwitchOnceError {
  if (!asksByCookie(engine.impersonation, facts) || endsCookie(refusal)) return refusal
  const { code, check, challenge, cause } = refusal
  const consolePath = `${prefix.replace(/\/$/, '')}${ENDPOINTS}/console`
  const hint = `This browser is impersonating someone: finish at ${consolePath}`
  const name = code.slice('SWITCH_ONCE_'.length) as ErrorName
  // The error is copied, since requests that wait for the same look-up share it.
  return new SwitchOnceError(name, `${refusal.message} ${hint}`, { check, challenge, cause })
}

/**
 * Whether the cookie is cleared with this refusal. One that can never work again would lock the
 * browser out, even of the login page.
 */
export function endsCookie(refusal: SwitchOnceError): boolean {
  return refusal.check === 'cookie' || refusal.code === 'SWITCH_ONCE_UNAUTHENTICATED'
}
