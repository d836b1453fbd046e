import { pointerKeys, valueAt } from '../../config/json-pointer.js'
import { isObject } from '../../support/json.js'
import { FaultyEntry, readRecord, type Entry } from '../entry.js'
import type { FieldPointers } from './schema.js'

const INDEX = /^\d+$/

interface Dialect {
  /** SCIM ignores the letter case of keys, and leaves out a list that is empty (RFC 7643, 2). */
  readonly isScim?: boolean
  readonly enabledValues?: readonly (string | number | boolean)[] | undefined
}

/** Reads users out of a service's JSON, by the pointers of `map`. */
export class Fields {
  constructor(
    private readonly map: FieldPointers & { readonly username: string },
    private readonly dialect: Dialect
  ) {}

  /** The pointer into the service's JSON for a pointer into our user, if that field is mapped. */
  sourceOf(pointer: string): string | undefined {
    const [field, key = ''] = pointerKeys(pointer)
    if (field === 'id') return this.map.id
    if (field === 'displayName') return this.map.displayName
    const { attributes = {} } = this.map
    if (!Object.hasOwn(attributes, key)) return undefined
    return [attributes[key], ...pointer.split('/').slice(3)].join('/')
  }

  usernameOf(record: unknown): string {
    return asUsername(this.#at(record, this.map.username), this.map.username)
  }

  /** The usernames in an answer that may hold one user or a list of them. */
  usernamesIn(answer: unknown): string[] {
    const { username } = this.map
    return [this.#at(answer, username)].flat().map((name) => asUsername(name, username))
  }

  entryOf(record: unknown): Entry | FaultyEntry {
    const username = this.usernameOf(record)
    const fault = (field: keyof FieldPointers, pointer: string, expected: string): FaultyEntry =>
      new FaultyEntry(username, `the answer has no ${expected} at ${pointer}. Check map.${field}`)

    const { map } = this
    const enabled = this.#isEnabled(record)
    if (enabled === undefined) return fault('enabled', map.enabled ?? '/enabled', 'true or false')
    const id = this.#at(record, map.id)
    if (map.id !== undefined && !isIdentifier(id)) {
      return fault('id', map.id, 'text or whole number')
    }

    const lists: { roles?: unknown; groups?: unknown } = {}
    for (const field of ['roles', 'groups'] as const) {
      const pointer = map[field]
      if (pointer === undefined) continue
      // A list that is taken for empty could hide a protected role.
      const names = this.#at(record, pointer) ?? (this.#isLeftOut(record, pointer) ? [] : undefined)
      if (!Array.isArray(names) || !names.every(isIdentifier)) {
        return fault(field, pointer, 'list of names')
      }
      lists[field] = names.map(String)
    }

    const displayName = this.#at(record, map.displayName)
    const attributes = this.#attributesOf(record)
    return readRecord(username, { username, id, displayName, enabled, attributes, ...lists })
  }

  /** Undefined where the record does not say. */
  #isEnabled(record: unknown): boolean | undefined {
    const value = this.#at(record, this.map.enabled ?? '/enabled')
    if (value === undefined && this.map.enabled === undefined) return true
    const { enabledValues } = this.dialect
    if (enabledValues === undefined) return typeof value === 'boolean' ? value : undefined
    if (!isIdentifier(value) && typeof value !== 'boolean') return undefined
    return enabledValues.map(String).includes(String(value))
  }

  /** Whether the list itself is absent, as opposed to being something other than a list. */
  #isLeftOut(record: unknown, pointer: string): boolean {
    if (this.dialect.isScim !== true) return false
    const keys = pointerKeys(pointer)
    // The first key of an extension's attribute is the extension's URN.
    const attribute = keys.slice(0, keys[0]?.includes(':') ? 2 : 1)
    return (this.#follow(record, attribute) ?? null) === null
  }

  #attributesOf(record: unknown): Record<string, unknown> {
    const mapped = Object.entries(this.map.attributes ?? {}).map(
      ([name, pointer]) => [name, this.#at(record, pointer) ?? undefined] as const
    )
    return Object.fromEntries(mapped.filter(([, value]) => value !== undefined))
  }

  #at(record: unknown, pointer: string | undefined): unknown {
    return pointer === undefined ? undefined : this.#follow(record, pointerKeys(pointer))
  }

  /** As a JSON Pointer does, except that a name that meets a list is taken from each item. */
  #follow(value: unknown, keys: readonly string[]): unknown {
    const [key, ...rest] = keys
    if (key === undefined) return value
    if (Array.isArray(value) && !INDEX.test(key)) {
      return value.flatMap((item) => this.#follow(item, keys))
    }
    const spelling = this.dialect.isScim === true ? spellingIn(value, key) : key
    return this.#follow(valueAt(value, [spelling]), rest)
  }
}

function spellingIn(value: unknown, key: string): string {
  if (!isObject(value) || Object.hasOwn(value, key)) return key
  return Object.keys(value).find((own) => own.toLowerCase() === key.toLowerCase()) ?? key
}

/** A larger number has been rounded, and could be someone else's. */
function isIdentifier(value: unknown): value is string | number {
  return (typeof value === 'string' && value !== '') || Number.isSafeInteger(value)
}

function asUsername(value: unknown, pointer: string): string {
  if (isIdentifier(value)) return String(value)
  throw new Error(`the answer has no username at ${pointer}. Check map.username`)
}
