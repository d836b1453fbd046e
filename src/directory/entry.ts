import { OptionError, type KeyPath } from '../config/input-error.js'
import { validate } from '../config/validate.js'
import { messageOf } from '../support/errors.js'
import { foldName, isUsableName, MAX_NAME_BYTES } from '../identity/names.js'
import type { UserEntry } from '../identity/user.js'
import { aliasesAt } from './aliases.js'
import { UserEntrySchema } from './schema.js'

/** What one layer says of a user. An overlay only amends a user whom another layer holds. */
export type Entry = UserEntry & { readonly overlay?: boolean }

/** The fields of a user that a change sets. */
export type Change = Partial<
  Pick<Entry, 'displayName' | 'roles' | 'groups' | 'attributes' | 'enabled'>
>

/** Stands in for an entry that cannot be read with certainty. Only that name is refused. */
export class FaultyEntry extends Error {
  constructor(
    readonly username: string,
    problem: string
  ) {
    super(`the entry for ${JSON.stringify(username)} is refused: ${problem}`)
  }
}

/** Which users a listing or a look-up includes. */
export type Status = 'enabled' | 'disabled' | 'any'

export interface Filter {
  readonly status: Status
  /** The search text, folded as names are. Empty text matches everyone. */
  readonly q: string
  /** JSON Pointers to further fields that the search looks in. */
  readonly aliases?: readonly string[]
}

export function hasStatus({ enabled = true }: Entry, status: Status): boolean {
  return status === 'any' || enabled === (status === 'enabled')
}

export function matches(entry: Entry, { status, q, aliases = [] }: Filter): boolean {
  if (!hasStatus(entry, status)) return false
  if (q === '') return true
  const names = [entry.username, entry.displayName ?? ''].map(foldName)
  const texts = [...names, ...aliases.flatMap((pointer) => aliasesAt(entry, pointer))]
  return texts.some((text) => text.includes(q))
}

/** Reads a record from outside, such as a row. Anything unexpected is a fault. */
export function readRecord(username: string, record: object): Entry | FaultyEntry {
  try {
    return checkRecord(record, [])
  } catch (error) {
    return new FaultyEntry(username, messageOf(error))
  }
}

/** A plain copy of the record, or an OptionError. A null is a field that is not stated. */
export function checkRecord(record: object, path: KeyPath): Entry {
  // `enabled` is the exception: `account.contract?.active`, or a NULL from an outer join, may well
  // mean that the user is disabled.
  if ('enabled' in record && (record.enabled ?? null) === null) {
    throw new OptionError(
      [...path, 'enabled'],
      'has no value. Give true or false, with ?? in code or coalesce() in SQL'
    )
  }
  const fields = UserEntrySchema.properties
  const stated: [string, unknown][] = []
  // The known fields are also read by name, since a class may keep `enabled` as a getter.
  for (const key of [...Object.keys(record), ...Object.keys(fields)]) {
    const value = (record as Record<string, unknown>)[key] ?? undefined
    // An unknown key is kept even without a value, so that it is refused.
    if (value === undefined && Object.hasOwn(fields, key)) continue
    const isNumbered = (key === 'id' || key === 'username') && isInteger(value)
    stated.push([key, isNumbered ? String(value) : value])
  }
  return withoutEmptyFields(validate(UserEntrySchema, Object.fromEntries(stated), path))
}

/** A null field counts as left out, and so does a display name with no text. */
export function withoutEmptyFields(entry: Entry): Entry {
  const isEmpty = (value: unknown): boolean => value === null || value === ''
  if (!Object.values(entry).some(isEmpty)) return entry
  return Object.fromEntries(Object.entries(entry).filter(([, value]) => !isEmpty(value))) as Entry
}

function isInteger(value: unknown): value is number | bigint {
  return Number.isSafeInteger(value) || typeof value === 'bigint'
}

/**
 * The entries by folded name, in that order. Refuses a name that no request could send, or that is
 * there twice.
 */
export function sortEntries(entries: readonly Entry[], path: KeyPath): [string, Entry][] {
  const byKey = new Map<string, Entry>()
  entries.forEach((entry, index) => {
    const key = foldName(entry.username)
    const duplicate = byKey.get(key)
    if (!isUsableName(entry.username) || /\p{Surrogate}/u.test(entry.username)) {
      throw new OptionError(
        [...path, index, 'username'],
        `holds a control character or half a character, or is over ${MAX_NAME_BYTES} bytes`
      )
    }
    if (duplicate !== undefined) {
      const other = `users[${entries.indexOf(duplicate)}], ${JSON.stringify(duplicate.username)}`
      throw new OptionError(
        [...path, index, 'username'],
        `is the name of ${other}, too. Letter case does not tell users apart`
      )
    }
    byKey.set(key, entry)
  })
  return [...byKey].sort(([a], [b]) => (a < b ? -1 : 1))
}

/**
 * Merges the layers' entries into one user. The earlier layer wins, roles and groups add up, and
 * any layer can disable.
 */
export function mergeEntries(layers: readonly (Entry | undefined)[]): Entry | undefined {
  const entries = layers.filter((entry) => entry !== undefined)
  const enabled = entries.every((entry) => entry.enabled !== false)
  // An overlay alone makes no user, since that user has been removed from the other layer. An
  // overlay that disables still counts, so that the name stays disabled.
  const main = entries.find((entry) => entry.overlay !== true) ?? (enabled ? undefined : entries[0])
  if (main === undefined || entries.length === 1) return main
  return {
    username: main.username,
    id: entries.find((entry) => entry.id !== undefined)?.id,
    displayName: entries.find((entry) => entry.displayName !== undefined)?.displayName,
    roles: entries.flatMap((entry) => entry.roles ?? []),
    groups: entries.flatMap((entry) => entry.groups ?? []),
    attributes: entries.reduce((earlier, entry) => ({ ...entry.attributes, ...earlier }), {}),
    enabled
  }
}
