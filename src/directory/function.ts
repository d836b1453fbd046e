import { foldName } from '../identity/names.js'
import { isObject } from '../support/json.js'
import { callWithin } from '../support/promises.js'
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

  /**
   * The names are spellings of one username. The folded spelling is tried last, for a host that
   * keys its users in lower case.
   */
  async function read(spellings: readonly string[]): Promise<(Entry | FaultyEntry)[]> {
    for (const name of new Set([...spellings, ...spellings.map(foldName)])) {
      const found: unknown = await callWithin(timeoutMs, () => ask(name))
      if (found === undefined || found === null) continue
      if (!isObject(found)) {
        return [new FaultyEntry(name, 'findUser must return one user, null or undefined')]
      }
      return [readRecord(name, found)]
    }
    return []
  }

  return { read }
}
