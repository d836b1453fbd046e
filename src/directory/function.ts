import { foldName } from '../identity/names.js'
import { isObject } from '../support/json.js'
import { callWithin, run, wait, type Steps } from '../support/steps.js'
import { FaultyEntry, readRecord, type Entry } from './entry.js'
import type { FindUser } from './schema.js'
import type { Store } from './store.js'

/** A host's `findUser`. It can neither list nor change users. */
export function functionStore(findUser: FindUser, timeoutMs: number): Store {
  /**
   * The names are spellings of one username. The folded spelling is tried last, for a host that
   * keys its users in lower case.
   */
  function* read(spellings: readonly string[]): Steps<(Entry | FaultyEntry)[]> {
    for (const name of new Set([...spellings, ...spellings.map(foldName)])) {
      const found: unknown = yield* wait(callWithin(timeoutMs, () => findUser(name)))
      if (found === undefined || found === null) continue
      if (!isObject(found)) {
        return [new FaultyEntry(name, 'findUser must return one user, null or undefined')]
      }
      return [readRecord(name, found)]
    }
    return []
  }

  return {
    read(spellings) {
      try {
        return run(read(spellings))
      } catch (error) {
        // This rejects rather than throws, so that the reads that other layers have begun are still
        // awaited.
        return Promise.reject(new Error('findUser threw', { cause: error }))
      }
    }
  }
}
