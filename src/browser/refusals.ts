import type { Engine } from '../decision/engine.js'
import { SwitchOnceError, type ErrorName } from '../support/errors.js'
import { asksByCookie, type RequestFacts } from '../decision/facts.js'
import { ENDPOINTS } from '../routes/rules.js'

/**
 * The application may show a refusal where there is no banner. If the cookie stays, the message
 * must therefore say how to finish impersonating.
 */
export function withFinishHint(
  refusal: SwitchOnceError,
  engine: Engine,
  facts: RequestFacts,
  prefix: string
): SwitchOnceError {
  if (!keepsImpersonating(refusal, engine, facts)) return refusal
  const { code, check, challenge, cause } = refusal
  const consolePath = endpointPath(prefix, '/console')
  const hint = `This browser is impersonating someone: finish at ${consolePath}`
  const name = code.slice('SWITCH_ONCE_'.length) as ErrorName
  // The error is copied, since requests that wait for the same look-up share it.
  return new SwitchOnceError(name, `${refusal.message} ${hint}`, { check, challenge, cause })
}

/** Where the refusal page's Finish button posts to. Undefined if there is nothing to finish. */
export function finishPathFor(
  refusal: SwitchOnceError,
  engine: Engine,
  facts: RequestFacts,
  prefix: string
): string | undefined {
  if (!keepsImpersonating(refusal, engine, facts)) return undefined
  return endpointPath(prefix, '/impersonation/finish')
}

function keepsImpersonating(
  refusal: SwitchOnceError,
  engine: Engine,
  facts: RequestFacts
): boolean {
  return asksByCookie(engine.impersonation, facts) && !endsCookie(refusal)
}

function endpointPath(prefix: string, path: string): string {
  return `${prefix.replace(/\/$/, '')}${ENDPOINTS}${path}`
}

/**
 * Whether the cookie is cleared with this refusal. One that can never work again would lock the
 * browser out, even of the login page.
 */
export function endsCookie(refusal: SwitchOnceError): boolean {
  return refusal.check === 'cookie' || refusal.code === 'SWITCH_ONCE_UNAUTHENTICATED'
}
