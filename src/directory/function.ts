import { foldName } from '../identity/names.js'
import { isObject } from '../support/json.js'
import { andThen, callWithin, type MaybePromise } from '../support/promises.js'
import { FaultyEntry, readRecord, type Entry } from './entry.js'
import type { FindUser } from './schema.js'
import type { Store } from './store.js'

/** A host's `findUser`. It can neither list nor change users. */
export function functionStore(findUser: FindUser, timeoutMs: number): Store {
  function ask(name: string): unknown {
    try {
      return findUser(name)
    } catch (error) {
      throw new Error('findUser threw', { cause: error })
    }
  }

  /** It answers at once if `findUser` does, so that the look-up needs no timer. */
  function firstFound([name, ...others]: readonly string[]): MaybePromise<(Entry | FaultyEntry)[]> {
    if (name === undefined) return []
    return andThen(
      callWithin(timeoutMs, () => ask(name)),
      (found) => {
        if (found === undefined || found === null) return firstFound(others)
        if (isObject(found)) return [readRecord(name, found)]
        return [new FaultyEntry(name, 'findUser must return one user, null or undefined')]
      }
    )
  }

  return {
    // The names are spellings of one username. The folded spelling is tried last, for a host that
    // keys its users in lower case.
    read: (spellings) => firstFound([...new Set([...spellings, ...spellings.map(foldName)])])
  }
}
