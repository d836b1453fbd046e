import type { User } from '../identity/user.js'
import type { MaybePromise } from '../support/steps.js'
import type { Layers } from './layers.js'

/** What a decision needs from the configured directory. */
export interface Directory {
  /** The role that may list, enable and disable users over HTTP. */
  readonly adminRole: string
  /** For listings and changes, which bypass the cache. */
  readonly layers: Layers
  /**
   * Finds a user whatever their status and whatever the name's letter case, with `groupRoles`
   * applied. Throws UNAVAILABLE when the directory cannot answer. An entry that is in memory or
   * cached comes back without a promise.
   */
  lookUp(username: string): MaybePromise<User | undefined>
  /** Rejects while look-ups would fail. */
  ready(): Promise<void>
  close(): Promise<void>
}
