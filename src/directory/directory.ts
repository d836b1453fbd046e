import type { User } from '../identity/user.js'
import type { MaybePromise } from '../support/promises.js'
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
  lookUp(this: void, username: string): MaybePromise<User | undefined>
  /**
   * As `lookUp`, but a name that is nobody's username may be one of `aliases`. It gives 'shared'
   * for an alias that several users hold. It is for targets, never for callers.
   */
  lookUpTarget(name: string): MaybePromise<User | undefined | 'shared'>
  /** Every user who has exactly this id. Nothing makes a directory's ids unique. */
  lookUpById(id: string): Promise<readonly User[]>
  /** False where a layer cannot search by id, so that `lookUpById` may miss a user. */
  readonly findsById: boolean
  /** Rejects while look-ups would fail. */
  ready(): Promise<void>
  close(): Promise<void>
}
