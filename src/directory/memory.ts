import { setImmediate as nextTurn } from 'node:timers/promises'
import { foldName } from '../identity/names.js'
import type { User } from '../identity/user.js'
import { matches, type Entry } from './entry.js'
import type { Layers } from './layers.js'
import type { Scan, Store } from './store.js'

const NAMES_PER_TURN = 1000

interface Slot {
  readonly key: string
  /** Parsed when it is needed: 100,000 trees of objects, made at once, would stall requests in garbage collection. */
  readonly json: string
  user: User | undefined
}

/** Sorted entries as text for a `UserIndex`: a line each. Neither a name nor JSON can hold a tab or a line break. */
export function toLines(sorted: readonly (readonly [string, Entry])[]): string {
  return sorted.map(([key, entry]) => `${key}\t${JSON.stringify(entry)}\n`).join('')
}

/** Users by folded name. They must be added in that order. */
export class UserIndex {
  readonly byKey = new Map<string, Slot>()
  readonly inOrder: Slot[] = []

  add(lines: string): this {
    for (const line of lines.split('\n').slice(0, -1)) {
      const tab = line.indexOf('\t')
      const slot = { key: line.slice(0, tab), json: line.slice(tab + 1), user: undefined }
      this.byKey.set(slot.key, slot)
      this.inOrder.push(slot)
    }
    return this
  }
}

/** The inline list, and what the users file last held. */
export class MemoryStore implements Store {
  constructor(protected index: UserIndex) {}

  /** The short cut for a directory that has no other layer. */
  lookUp(username: string, layers: Layers): User | undefined {
    const slot = this.index.byKey.get(foldName(username))
    return slot && (slot.user ??= layers.userOf([entryIn(slot)]))
  }

  read(usernames: readonly string[]): Entry[] {
    return [...new Set(usernames.map(foldName))]
      .flatMap((key) => this.index.byKey.get(key) ?? [])
      .map(entryIn)
  }

  async *names(scan: Scan): AsyncIterable<string> {
    const { inOrder } = this.index
    let { skip } = scan
    for (
      let position = firstAfter(inOrder, foldName(scan.after ?? ''));
      position < inOrder.length;
      position++
    ) {
      const entry = entryIn(inOrder[position]!)
      if (matches(entry, scan) && skip-- <= 0) yield entry.username
      if (position % NAMES_PER_TURN === 0) await nextTurn()
    }
  }
}

function entryIn(slot: Slot): Entry {
  return JSON.parse(slot.json) as Entry
}

function firstAfter(slots: readonly Slot[], key: string): number {
  let [low, high] = [0, slots.length]
  while (low < high) {
    const middle = (low + high) >>> 1
    if (slots[middle]!.key <= key) low = middle + 1
    else high = middle
  }
  return low
}
