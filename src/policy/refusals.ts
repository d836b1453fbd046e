import { Type } from '@sinclair/typebox'
import { SwitchOnceError } from '../support/errors.js'

// Goes into a WWW-Authenticate header, between quotes and spaces.
export const Acr = Type.String({
  pattern: '^[!#-\\[\\]-~]+$',
  expected: 'an acr value without spaces, quotes or backslashes'
})

/**
 * One message for every target that is out of the caller's reach, so that it tells them nothing
 * about who exists or why. `check` goes to the audit record alone.
 */
export function notPermitted(check: string): SwitchOnceError {
  return new SwitchOnceError(
    'NOT_PERMITTED',
    'You may not act as this user here. Send the request without X-Switch-User-Once, or ask an administrator.',
    { check }
  )
}

/** RFC 9470. The values must hold no quote or backslash. */
export function stepUpRequired(
  check: string,
  acr: readonly string[] = [],
  maxAge?: number
): SwitchOnceError {
  const challenge = [
    'Bearer error="insufficient_user_authentication"',
    'error_description="A stronger or more recent login is required"',
    ...(acr.length === 0 ? [] : [`acr_values="${acr.join(' ')}"`]),
    ...(maxAge === undefined ? [] : [`max_age="${Math.floor(maxAge)}"`])
  ].join(', ')
  return new SwitchOnceError(
    'STEP_UP_REQUIRED',
    'This switch needs a stronger or more recent login. Log in again as WWW-Authenticate says.',
    { check, challenge }
  )
}
