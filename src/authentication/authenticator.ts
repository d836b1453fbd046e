import { SwitchOnceError } from '../support/errors.js'
import type { RequestHeaders } from '../identity/headers.js'
import type { AuthMethod } from '../identity/identity.js'
import type { MaybePromise } from '../support/promises.js'

/** One party in a token's `act` claim (RFC 8693). */
export interface Actor {
  /** The actor's `sub`, or else their `client_id` or username claim, as the token has it. */
  readonly id: string
  /** True where `id` is a `client_id`. */
  readonly isClient?: boolean
  /** `id` behind the issuer's `usernamePrefix`. For an actor of another issuer, `id` alone. */
  readonly name: string
  /** The actor's own value of `usernameClaim`, if they have one, behind the issuer's prefix. */
  readonly username?: string | undefined
  /** The actor's `iss`, where that is another issuer. Such an actor is none of our users. */
  readonly issuer?: string | undefined
}

/** A token's `act` claim: somebody is already acting as the token's user. */
export interface Delegation {
  /** The issuer's `act` option. With `ignore`, a credential has no delegation. */
  readonly mode: 'trust' | 'check'
  /** The current actor, and then those who acted before them. */
  readonly actors: readonly [Actor, ...Actor[]]
  /** The token's `limitRoles` claim, by which a gateway passes on its grant's limit. */
  readonly limitRoles?: readonly string[] | undefined
  /** Whether this issuer may name that user. An id has no prefix, so it could find another's. */
  readonly mayName: (username: string) => boolean
}

/** What a verified credential says. It is frozen, since one may serve many requests. */
export interface Credential {
  readonly method: AuthMethod
  readonly username: string
  readonly caseInsensitive: boolean
  /** Roles that the credential confers. Where set, the user need not be in the directory. */
  readonly roles?: readonly string[] | undefined
  /** True where the user must be in the directory although `roles` is set. */
  readonly needsEntry?: boolean | undefined
  readonly delegation?: Delegation | undefined
  /** The thumbprint of the client certificate that must come with a token. */
  readonly boundTo?: string | undefined
  readonly acr?: string | undefined
  /** Further contexts that the login has met, from Entra ID's `acrs`. Each counts as an `acr`. */
  readonly acrs?: readonly string[] | undefined
  /** When the user last logged in, in seconds since the epoch. */
  readonly authTime?: number | undefined
}

/** The parts of a request that can carry a credential. */
export interface Presented {
  /** For the service's log. */
  readonly requestId: string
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

/** Whether the header, whose name is given in lower case, was sent more than once. */
export function isRepeated(rawHeaders: readonly string[], name: string): boolean {
  let count = 0
  // Names and values alternate.
  let isName = true
  for (const text of rawHeaders) {
    if (isName && text.length === name.length && text.toLowerCase() === name) count++
    isName = !isName
  }
  return count > 1
}

export function rejected(message: string, challenge?: string): SwitchOnceError {
  return new SwitchOnceError(
    'UNAUTHENTICATED',
    message,
    challenge === undefined ? {} : { challenge }
  )
}

/** `problem` is for the client, and `reason` for the log. Neither may quote the token. */
export function badToken(problem: string, reason = `it ${problem}`): SwitchOnceError {
  return new SwitchOnceError(
    'UNAUTHENTICATED',
    `The token ${problem}. Get a new one from your issuer.`,
    { challenge: 'Bearer error="invalid_token"', cause: reason }
  )
}
