import { LRUCache } from 'lru-cache'
import type { Context } from '../support/context.js'
import type { MaybePromise } from '../support/promises.js'
import type { Store } from './store.js'

// Room for the longest name, and for a JSON Pointer before it.
const MAX_KEY_LENGTH = 512

interface Slot<T> {
  /** When the look-up began. The answer may be that old, however late it arrived. */
  readonly askedAt: number
  answer: MaybePromise<T>
}

/**
 * A cache for remote look-ups. It also keeps "no such user", but never a failure. Callers share a
 * look-up that is under way.
 */
export class LookupCache<T> {
  // The key is the name as it was typed, so that a miss for one spelling can never hide the user
  // from another spelling.
  readonly #slots: LRUCache<string, Slot<T>>

  constructor(
    private readonly stores: readonly Store[],
    private readonly ttlMs: number,
    maxEntries: number,
    private readonly context: Context
  ) {
    this.#slots = new LRUCache({ max: maxEntries })
  }

  get(key: string, load: (key: string) => Promise<T>): MaybePromise<T> {
    const now = this.context.now()
    const known = this.#slots.get(key)
    const hit = known !== undefined && this.#isFresh(known, now)
    this.context.onCacheLookup?.('directory', hit)
    if (hit) return known.answer

    const loading = load(key)
    const slot: Slot<T> = { askedAt: now, answer: loading }
    // Only the slot is updated, so an answer that `clear` has dropped meanwhile is not put back.
    loading.then(
      (answer) => {
        slot.answer = answer
      },
      () => {
        if (this.#slots.peek(key) === slot) this.#slots.delete(key)
      }
    )
    if (key.length <= MAX_KEY_LENGTH) this.#slots.set(key, slot)
    return slot.answer
  }

  clear(): void {
    if (this.#slots.size > 0) this.#slots.clear()
  }

  #isFresh({ askedAt }: Slot<T>, now: number): boolean {
    for (const store of this.stores) {
      if (store.isWatching?.(now) === false) return false
    }
    // A clock that was set back must not lengthen an entry's life.
    return askedAt <= now && now < askedAt + this.ttlMs
  }
}
