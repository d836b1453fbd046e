import type { Context } from '../support/context.js'
import type { MaybePromise } from '../support/promises.js'
import type { Change, Entry, FaultyEntry, Filter } from './entry.js'

/** The most names that `namesBy` need give. */
export const MAX_NAMES_BY = 100

/** One place where users are kept. Errors may name hosts: `Layers` turns them into UNAVAILABLE. */
export interface Store {
  /**
   * The entries for these names, whatever their status. It may match loosely: the names are checked
   * again.
   */
  read(usernames: readonly string[]): MaybePromise<readonly (Entry | FaultyEntry)[]>
  /**
   * Usernames in a stable order, a page of the backend at a time. It may give more than the filter
   * asks for.
   */
  names?(scan: Scan): AsyncIterable<string>
  /**
   * The usernames of those whose field at this JSON Pointer may hold the value, in any letter case
   * and whatever their status. The pointer is `/id` or one of `aliases`. It must not scan, may
   * match loosely, and may stop after `MAX_NAMES_BY` names.
   */
  namesBy?(pointer: string, value: string): MaybePromise<readonly string[]>
  /** Changes the entry, or adds an overlay where there is none. The next `read` sees it. */
  write?(username: string, change: Change, approve: Approve): Promise<void>
  /**
   * Whether `changed` can be relied on at this moment, for a store that promises to report changes.
   */
  isWatching?(now: number): boolean
  /** Rejects while `read` would fail. */
  ready?(): Promise<unknown>
  close?(): Promise<void>
}

export interface Scan extends Filter {
  /** Starts after this name, and then leaves out `skip` more. */
  readonly after: string | undefined
  readonly skip: number
}

/**
 * Called under the store's lock, just before a change is saved, with the entry as it stands.
 * Returning false or throwing leaves the entry unchanged.
 */
export type Approve = (before: Entry | undefined) => Promise<boolean>

export interface StoreContext extends Context {
  readonly timeoutMs: number
  /** The JSON Pointers of `directory.aliases`. A search in `names` matches these fields too. */
  readonly aliases: readonly string[]
  /** Drops whatever has been cached. */
  readonly changed: () => void
}
