import { Type } from '@sinclair/typebox'
import { SwitchOnceError } from '../support/errors.js'

// An acr value goes into a WWW-Authenticate header, between quotes and spaces.
export const Acr = Type.String({
  pattern: '^[!#-\\[\\]-~]+$',
  expected: 'an acr value without spaces, quotes or backslashes'
})

/**
 * One message for every target that is out of the caller's reach, so that it tells them nothing
 * about who exists or why. `check` goes to the audit record alone.
 */
export function notPermitted(check: string | undefined): SwitchOnceError {
  return new SwitchOnceError(
    'NOT_PERMITTED',
    'You may not act as this user here. ' +
      'Send the request without X-Switch-User-Once, or ask an administrator.',
    { check }
  )
}

/** The login that a switch needs. */
interface StepUp {
  /** Each must be a valid `Acr`, with no quote or backslash. */
  readonly acr?: readonly string[]
  readonly maxAge?: number
}

/** A refusal with the step-up challenge of RFC 9470. */
export function stepUpRequired(check: string, { acr = [], maxAge }: StepUp = {}): SwitchOnceError {
  const parameters = [
    'error="insufficient_user_authentication"',
    'error_description="A stronger or more recent login is required"'
  ]
  if (acr.length > 0) parameters.push(`acr_values="${acr.join(' ')}"`)
  if (maxAge !== undefined) parameters.push(`max_age="${Math.floor(maxAge)}"`)
  const challenge = `Bearer ${parameters.join(', ')}`
  return new SwitchOnceError(
    'STEP_UP_REQUIRED',
    'This switch needs a stronger or more recent login. Log in again as WWW-Authenticate says.',
    { check, challenge }
  )
}
