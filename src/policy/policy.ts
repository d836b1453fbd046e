import type { RequestHeaders } from '../identity/headers.js'
import type { User } from '../identity/user.js'
import type { MaybePromise } from '../support/promises.js'

/** What `canImpersonate` is asked: a switch to a target whom the role and a grant put in reach. */
export interface SwitchQuestion {
  /** The user who authenticated, or the actor of a token under `act: 'check'`. */
  readonly caller: User
  /** The user whom the caller asks to act as. */
  readonly target: User
  /** How and when the caller logged in, where the credential says. */
  readonly login: {
    /** The kind of login, from the `acr` claim. */
    readonly acr: string | undefined
    /** Further contexts that the login has met, from Entra ID's `acrs` claim. */
    readonly acrs?: readonly string[] | undefined
    /** The time of the login, from the `auth_time` claim, in seconds since the epoch. */
    readonly authTime: number | undefined
  }
  /** This is not Fastify's request, because `can-i` asks about requests that are never sent. */
  readonly request: {
    /** The request's id, as in the audit record. */
    readonly id?: string | undefined
    /** A request that overrides its method is asked about once for each method. */
    readonly method: string
    /**
     * The path as the client spelt it, without the query. Compare it with paths that you allow, not
     * with paths that you forbid.
     */
    readonly path: string
    /** The path with its query. */
    readonly url: string
    /** The client's address, or null where it is not known. */
    readonly ip: string | null
    /** The request's headers, with their names in lower case. */
    readonly headers: RequestHeaders
    /** Why the caller is switching, from `X-Switch-User-Reason` or browser mode, if they said. */
    readonly reason: string | undefined
  }
}

/** A rule in code. Only `true` permits. A throw, or no answer within 5 seconds, is a 503. */
export type CanImpersonate = (question: SwitchQuestion) => boolean | PromiseLike<boolean>

export type Attributes = Readonly<Record<string, unknown>>

/** A check after the grants. It permits by returning, with any attributes, or throws a refusal. */
export interface Policy {
  /**
   * Throws BAD_PATH for a path that `ask` would refuse so. It is called before the target is looked
   * up, so that this refusal cannot show who exists.
   */
  checkPath?(path: string): void
  ask(question: SwitchQuestion): MaybePromise<Attributes | undefined>
}
