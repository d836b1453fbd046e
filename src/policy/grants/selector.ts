import { foldName } from '../../identity/names.js'
import { holdsAny, type User } from '../../identity/user.js'
import type { SelectorOptions } from '../schema.js'

/** A name pattern, cut at each `*`. */
interface NamePattern {
  /** What comes before the first `*`, or the whole name where there is none. */
  readonly prefix: string
  /** What lies between one `*` and the next. */
  readonly infixes: readonly string[]
  /** What comes after the last `*`. Undefined where there is none. */
  readonly suffix: string | undefined
}

/** A grant's `callers` or `targets`. It selects a user who matches any name, role or group. */
export interface Selector {
  readonly names: readonly NamePattern[]
  /** The same patterns after `foldName`. */
  readonly foldedNames: readonly NamePattern[]
  readonly roles: readonly string[]
  readonly groups: readonly string[]
}

const EVERYONE: SelectorOptions = { users: ['*'] }

export function compileSelector(options = EVERYONE): Selector {
  const { users = [], roles = [], groups = [] } = options
  const splitNames = users.map((pattern) => pattern.normalize('NFC').split('*'))
  return {
    names: splitNames.map(namePattern),
    foldedNames: splitNames.map((parts) => namePattern(parts.map(foldName))),
    roles: [...roles],
    groups: [...groups]
  }
}

export function selects(selector: Selector, user: User): boolean {
  for (const pattern of selector.names) {
    if (matchesName(pattern, user.username)) return true
  }
  return holdsAny(user.roles, selector.roles) || holdsAny(user.groups, selector.groups)
}

/** Ignores case. It is for a name that is in no directory, and so has no official spelling. */
export function selectsName(selector: Selector, name: string): boolean {
  const folded = foldName(name)
  return selector.foldedNames.some((pattern) => matchesName(pattern, folded))
}

function namePattern([prefix = '', ...rest]: readonly string[]): NamePattern {
  return { prefix, infixes: rest.slice(0, -1), suffix: rest.at(-1) }
}

/** This uses no regular expression, because one with several `.*` can be made to backtrack. */
function matchesName({ prefix, infixes, suffix }: NamePattern, name: string): boolean {
  if (suffix === undefined) return name === prefix
  if (!name.startsWith(prefix)) return false
  let position = prefix.length
  for (const infix of infixes) {
    const found = name.indexOf(infix, position)
    if (found === -1) return false
    position = found + infix.length
  }
  return name.length - suffix.length >= position && name.endsWith(suffix)
}

/**
 * Finds the few items that might select a user, so that a thousand grants cost what ten do.
 * Each of them must still be checked with `selects`.
 */
export class SelectorIndex<T> {
  readonly #byName = new Map<string, T[]>()
  readonly #byPrefix = new Map<string, T[]>()
  readonly #byRole = new Map<string, T[]>()
  readonly #byGroup = new Map<string, T[]>()
  readonly #prefixLengths: readonly number[]

  constructor(items: readonly T[], selectorOf: (item: T) => Selector) {
    for (const item of items) {
      const { names, roles, groups } = selectorOf(item)
      for (const { prefix, suffix } of names) {
        addTo(suffix === undefined ? this.#byName : this.#byPrefix, prefix, item)
      }
      for (const role of roles) addTo(this.#byRole, role, item)
      for (const group of groups) addTo(this.#byGroup, group, item)
    }
    const prefixes = [...this.#byPrefix.keys()]
    this.#prefixLengths = [...new Set(prefixes.map((prefix) => prefix.length))]
  }

  /** An item may come twice. The list may be the index's own, so it must not be changed. */
  candidates(user: User): readonly T[] {
    let found = this.#byName.get(user.username)
    for (const length of this.#prefixLengths) {
      found = join(found, this.#byPrefix.get(user.username.slice(0, length)))
    }
    for (const role of user.roles) found = join(found, this.#byRole.get(role))
    for (const group of user.groups) found = join(found, this.#byGroup.get(group))
    return found ?? []
  }
}

function addTo<T>(index: Map<string, T[]>, key: string, item: T): void {
  const items = index.get(key) ?? []
  items.push(item)
  index.set(key, items)
}

/** Makes a new list only where there are two to join. */
function join<T>(first: T[] | undefined, second: T[] | undefined): T[] | undefined {
  if (first === undefined) return second
  if (second === undefined) return first
  return first.concat(second)
}
