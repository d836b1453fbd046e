import { LRUCache } from 'lru-cache'
import type { Context } from '../support/context.js'
import { MAX_NAME_BYTES } from '../identity/names.js'
import type { User } from '../identity/user.js'
import type { MaybePromise } from '../support/steps.js'
import type { Layers } from './layers.js'

interface Slot {
  /** When the look-up began. The answer may be that old, however late it arrived. */
  readonly askedAt: number
  answer: MaybePromise<User | undefined>
}

/**
 * One cache for all remote look-ups. It also keeps "no such user", but never a failure. Callers
 * share a look-up that is under way.
 */
export class LookupCache {
  // The key is the name as it was typed, so that a miss for one spelling can never hide the user
  // from another spelling.
  readonly #slots: LRUCache<string, Slot>

  constructor(
    private readonly ttlMs: number,
    maxEntries: number,
    private readonly context: Context
  ) {
    this.#slots = new LRUCache({ max: maxEntries })
  }

  lookUp(username: string, layers: Layers): MaybePromise<User | undefined> {
    const now = this.context.now()
    const known = this.#slots.get(username)
    const hit = known !== undefined && this.#isFresh(known, layers, now)
    this.context.onCacheLookup?.('directory', hit)
    if (hit) return known.answer

    const slot: Slot = { askedAt: now, answer: layers.find(username) }
    if (slot.answer instanceof Promise) {
      // Only the slot is updated, so an answer that `clear` has dropped meanwhile is not put back.
      slot.answer.then(
        (user) => {
          slot.answer = user
        },
        () => {
          if (this.#slots.peek(username) === slot) this.#slots.delete(username)
        }
      )
    }
    if (username.length <= MAX_NAME_BYTES) this.#slots.set(username, slot)
    return slot.answer
  }

  clear(): void {
    if (this.#slots.size > 0) this.#slots.clear()
  }

  #isFresh({ askedAt }: Slot, { stores }: Layers, now: number): boolean {
    for (const store of stores) {
      if (store.isWatching?.(now) === false) return false
    }
    // A clock that was set back must not lengthen an entry's life.
    return askedAt <= now && now < askedAt + this.ttlMs
  }
}
