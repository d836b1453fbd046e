import { SwitchOnceError } from '../support/errors.js'
import type { RequestHeaders } from '../identity/headers.js'
import type { AuthMethod } from '../identity/identity.js'
import type { MaybePromise } from '../support/steps.js'

/** What a verified credential says. It is frozen, since one may serve many requests. */
export interface Credential {
  readonly method: AuthMethod
  readonly username: string
  readonly caseInsensitive: boolean
  /** Roles that the credential confers. Where set, the user need not be in the directory. */
  readonly roles?: readonly string[] | undefined
  /** A token's `act.sub`: somebody is already acting as `username`. */
  readonly actor?: string | undefined
  readonly acr?: string | undefined
  /** When the user last logged in, in seconds since the epoch. */
  readonly authTime?: number | undefined
}

/** The parts of a request that can carry a credential. */
export interface Presented {
  readonly headers: RequestHeaders
  readonly rawHeaders: readonly string[]
  /** A TLS socket, a plain one, or `inject`'s stand-in. */
  readonly socket: object
  /** The same object for every request on one connection. Under HTTP/2 `socket` is not. */
  readonly connection: object
  /** The framework's own request, for `authenticate.custom`. */
  readonly native: unknown
}

/**
 * Returns a credential to accept the request, and throws to reject it. Returns undefined where the
 * request has no credential of its kind, and only then is the next authenticator asked.
 */
export type Authenticator = (
  request: Presented,
  now: number
) => MaybePromise<Credential | undefined>

export function rejected(message: string, challenge?: string): SwitchOnceError {
  return new SwitchOnceError(
    'UNAUTHENTICATED',
    message,
    challenge === undefined ? {} : { challenge }
  )
}

export function badToken(problem: string): SwitchOnceError {
  return rejected(
    `The token ${problem}. Get a new one from your issuer.`,
    'Bearer error="invalid_token"'
  )
}
