import { foldName } from '../../identity/names.js'
import { holdsAny, type User } from '../../identity/user.js'
import type { SelectorOptions } from '../schema.js'

/** A name pattern, cut at each `*`. */
type NamePattern = readonly string[]

/** A grant's `callers` or `targets`: any of these. */
export interface Selector {
  readonly names: readonly NamePattern[]
  readonly roles: readonly string[]
  readonly groups: readonly string[]
}

export function compileSelector(
  { users = [], roles = [], groups = [] }: SelectorOptions = { users: ['*'] }
): Selector {
  return {
    names: users.map((pattern) => pattern.normalize('NFC').split('*')),
    roles: [...roles],
    groups: [...groups]
  }
}

export function selects(selector: Selector, user: User): boolean {
  for (const pattern of selector.names) if (matchesName(pattern, user.username)) return true
  return holdsAny(user.roles, selector.roles) || holdsAny(user.groups, selector.groups)
}

/** For a name that is in no directory, and so has no spelling of record. */
export function selectsName(selector: Selector, typed: string): boolean {
  return selector.names.some((pattern) => matchesName(pattern.map(foldName), foldName(typed)))
}

/** By hand, because a regular expression with several `.*` can be made to backtrack. */
function matchesName(pattern: NamePattern, name: string): boolean {
  const first = pattern[0]!
  if (pattern.length === 1) return name === first
  if (!name.startsWith(first)) return false
  let position = first.length
  for (let index = 1; index < pattern.length - 1; index++) {
    const found = name.indexOf(pattern[index]!, position)
    if (found === -1) return false
    position = found + pattern[index]!.length
  }
  const last = pattern.at(-1)!
  return name.length - last.length >= position && name.endsWith(last)
}

/** Finds the few items that might select a user, so that a thousand grants cost what ten do. `selects` has the last word. */
export class SelectorIndex<T> {
  readonly #byName = new Map<string, T[]>()
  readonly #byPrefix = new Map<string, T[]>()
  readonly #byRole = new Map<string, T[]>()
  readonly #byGroup = new Map<string, T[]>()
  readonly #prefixLengths: readonly number[]

  constructor(items: readonly T[], selectorOf: (item: T) => Selector) {
    for (const item of items) {
      const file = (index: Map<string, T[]>, key: string): void => {
        if (index.get(key)?.push(item) === undefined) index.set(key, [item])
      }
      const { names, roles, groups } = selectorOf(item)
      for (const pattern of names)
        file(pattern.length === 1 ? this.#byName : this.#byPrefix, pattern[0]!)
      for (const role of roles) file(this.#byRole, role)
      for (const group of groups) file(this.#byGroup, group)
    }
    this.#prefixLengths = [...new Set([...this.#byPrefix.keys()].map((prefix) => prefix.length))]
  }

  /** An item may come twice, and the list is not the caller's to change. */
  candidates(user: User): readonly T[] {
    let found = join(undefined, this.#byName.get(user.username))
    for (const length of this.#prefixLengths)
      found = join(found, this.#byPrefix.get(user.username.slice(0, length)))
    for (const role of user.roles) found = join(found, this.#byRole.get(role))
    for (const group of user.groups) found = join(found, this.#byGroup.get(group))
    return found ?? []
  }
}

function join<T>(first: T[] | undefined, second: T[] | undefined): T[] | undefined {
  return first === undefined || second === undefined ? (first ?? second) : first.concat(second)
}
