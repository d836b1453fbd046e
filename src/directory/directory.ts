import type { User } from '../identity/user.js'
import type { MaybePromise } from '../support/steps.js'
import type { Layers } from './layers.js'

/** What a decision needs from the configured directory. */
export interface Directory {
  readonly adminRole: string
  /** For listings and changes, which go past the cache. */
  readonly layers: Layers
  /**
   * Finds a user whatever their status and whatever the name's letter case, with `groupRoles` applied.
   * Throws UNAVAILABLE when it cannot tell. An entry that is in memory or cached comes back without a promise.
   */
  lookUp(username: string): MaybePromise<User | undefined>
  /** Rejects while look-ups would fail. */
  ready(): Promise<void>
  close(): Promise<void>
}
