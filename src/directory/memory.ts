import { setImmediate as yieldToEventLoop } from 'node:timers/promises'
import { foldName } from '../identity/names.js'
import type { User } from '../identity/user.js'
import { aliasesAt, ID_POINTER } from './aliases.js'
import { matches, type Entry } from './entry.js'
import type { Layers } from './layers.js'
import { MAX_NAMES_BY, type Scan, type Store } from './store.js'

const NAMES_BETWEEN_PAUSES = 1000

interface Slot {
  readonly key: string
  /**
   * Parsed when it is needed: making 100,000 objects at once would stall requests in garbage
   * collection.
   */
  readonly json: string
  user: User | undefined
}

/**
 * Sorted entries as text for a `UserIndex`: a line each. Neither a name nor JSON can hold a tab or
 * a line break.
 */
export function toLines(sorted: readonly (readonly [string, Entry])[]): string {
  return sorted.map(([key, entry]) => `${key}\t${JSON.stringify(entry)}\n`).join('')
}

/** Users by folded name, by id and by alias. They must be added in the order of their names. */
export class UserIndex {
  readonly byKey = new Map<string, Slot>()
  readonly inOrder: Slot[] = []
  /** For each JSON Pointer, the users by folded value. */
  readonly byField = new Map<string, Map<string, Slot[]>>()

  constructor(private readonly aliases: readonly string[]) {
    for (const pointer of [ID_POINTER, ...aliases]) this.byField.set(pointer, new Map())
  }

  add(lines: string): this {
    for (const line of lines.split('\n').slice(0, -1)) {
      const tab = line.indexOf('\t')
      const slot = { key: line.slice(0, tab), json: line.slice(tab + 1), user: undefined }
      this.byKey.set(slot.key, slot)
      this.inOrder.push(slot)
      // An entry that can have nothing to index is not parsed.
      if (this.aliases.length > 0 || slot.json.includes('"id":')) this.#indexFields(slot)
    }
    return this
  }

  #indexFields(slot: Slot): void {
    const entry = entryIn(slot)
    for (const [pointer, byValue] of this.byField) {
      for (const value of aliasesAt(entry, pointer)) {
        const slots = byValue.get(value)
        if (slots === undefined) byValue.set(value, [slot])
        else slots.push(slot)
      }
    }
  }
}

/** The inline list, and what the users file last held. */
export class MemoryStore implements Store {
  constructor(protected index: UserIndex) {}

  /** The short cut for a directory that has no other layer. */
  lookUp(username: string, layers: Layers): User | undefined {
    const slot = this.index.byKey.get(foldName(username))
    if (slot === undefined) return undefined
    slot.user ??= layers.userOf([entryIn(slot)])
    return slot.user
  }

  read(usernames: readonly string[]): Entry[] {
    return [...new Set(usernames.map(foldName))]
      .flatMap((key) => this.index.byKey.get(key) ?? [])
      .map(entryIn)
  }

  namesBy(pointer: string, value: string): string[] {
    const slots = this.index.byField.get(pointer)?.get(foldName(value)) ?? []
    return slots.slice(0, MAX_NAMES_BY).map((slot) => entryIn(slot).username)
  }

  async *names(scan: Scan): AsyncIterable<string> {
    const { inOrder } = this.index
    let { skip } = scan
    const start = firstAfter(inOrder, foldName(scan.after ?? ''))
    for (const [offset, slot] of inOrder.slice(start).entries()) {
      const entry = entryIn(slot)
      if (matches(entry, scan)) {
        if (skip > 0) skip--
        else yield entry.username
      }
      if ((start + offset) % NAMES_BETWEEN_PAUSES === 0) await yieldToEventLoop()
    }
  }
}

function entryIn(slot: Slot): Entry {
  return JSON.parse(slot.json) as Entry
}

/** The index of the first slot whose key is greater than `key`, by binary search. */
function firstAfter(slots: readonly Slot[], key: string): number {
  let low = 0
  let high = slots.length
  while (low < high) {
    const middle = Math.floor((low + high) / 2)
    // eslint-disable-next-line @typescript-eslint/no-non-null-assertion -- It is below the length.
    if (slots[middle]!.key <= key) low = middle + 1
    else high = middle
  }
  return low
}
