import type { Context } from '../support/context.js'
import type { MaybePromise } from '../support/steps.js'
import type { Change, Entry, FaultyEntry, Filter } from './entry.js'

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
  /** Drops whatever has been cached. */
  readonly changed: () => void
}
