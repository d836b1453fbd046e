import { formatPath, type KeyPath } from '../../config/input-error.js'
import { foldName } from '../../identity/names.js'
import { ID_POINTER } from '../aliases.js'
import type { StoreContext } from '../store.js'

// A listing reads a hundred users at once, and each costs a request or more.
const CONCURRENT_USERS = 8
const CHECK_HOLDS_MS = 5000
// No URL can carry half a character.
const HALF_CHARACTER = /\p{Surrogate}/u

/**
 * Asks about each name, a few at a time. Spellings of one name are tried until one is found, and
 * the folded one last, for a service that keeps its names in lower case.
 */
export async function findEach<T>(
  names: readonly string[],
  find: (name: string) => Promise<readonly T[]>
): Promise<T[]> {
  const spellings = new Map<string, string[]>()
  for (const name of names) {
    if (HALF_CHARACTER.test(name)) continue
    const folded = foldName(name)
    spellings.set(folded, [...(spellings.get(folded) ?? []), name])
  }
  const waiting = [...spellings]
  const found: T[] = []

  async function work(): Promise<void> {
    for (let next = waiting.shift(); next !== undefined; next = waiting.shift()) {
      const [folded, asTyped] = next
      for (const name of new Set([...asTyped, folded])) {
        const results = await find(name)
        found.push(...results)
        if (results.length > 0) break
      }
    }
  }

  try {
    await Promise.all(Array.from({ length: CONCURRENT_USERS }, work))
  } finally {
    // After a failure, the other workers ask for no more.
    waiting.length = 0
  }
  return found
}

/** Look-ups share a check of the service, and its success holds for a few seconds. */
export function sharedCheck<T>(check: () => Promise<T>, now: () => number): () => Promise<T> {
  let last: { readonly result: Promise<T>; readonly startedAt: number } | undefined
  return () => {
    if (last !== undefined && Math.abs(now() - last.startedAt) < CHECK_HOLDS_MS) return last.result
    const current = { result: check(), startedAt: now() }
    current.result.catch(() => {
      if (last === current) last = undefined
    })
    last = current
    return current.result
  }
}

/** Only a warning, since another layer may hold the field. */
export function warnOfUnreadAliases(
  isRead: (pointer: string) => boolean,
  at: KeyPath,
  { aliases, log }: StoreContext
): void {
  for (const pointer of aliases) {
    if (pointer === ID_POINTER || isRead(pointer)) continue
    const problem = `${formatPath(at)} does not read ${pointer}`
    log.warn({ problem }, 'an alias finds nobody')
  }
}
