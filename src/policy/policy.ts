import type { RequestHeaders } from '../identity/headers.js'
import type { User } from '../identity/user.js'
import type { MaybePromise } from '../support/steps.js'

/** A switch that has passed the role and the grants. */
export interface SwitchQuestion {
  readonly caller: User
  readonly target: User
  /** How and when the caller logged in, where the credential says. `authTime` is in seconds since the epoch. */
  readonly login: { readonly acr: string | undefined; readonly authTime: number | undefined }
  readonly request: {
    readonly method: string
    /** As sent, without the query. */
    readonly path: string
    readonly url: string
    readonly ip: string | null
    readonly headers: RequestHeaders
    readonly reason: string | undefined
  }
}

/** Only `true` permits. */
export type CanImpersonate = (question: SwitchQuestion) => boolean | PromiseLike<boolean>

export type Attributes = Readonly<Record<string, unknown>>

/** A further check that can only narrow: it returns, with any attributes that it has, or throws a refusal. */
export interface Policy {
  ask(question: SwitchQuestion): MaybePromise<Attributes | undefined>
}
