import { OptionError, type KeyPath } from '../config/input-error.js'
import { validate } from '../config/validate.js'
import { messageOf } from '../support/errors.js'
import { foldName, isUsableName, MAX_NAME_BYTES } from '../identity/names.js'
import type { UserEntry } from '../identity/user.js'
import { UserEntrySchema } from './schema.js'

/** What one layer says of a user. An overlay only amends a user whom another layer holds. */
export type Entry = UserEntry & { readonly overlay?: boolean }

export type Change = Partial<
  Pick<Entry, 'displayName' | 'roles' | 'groups' | 'attributes' | 'enabled'>
>

/** Stands in for an entry that cannot be read with certainty. It shuts out that name, and no other. */
export class FaultyEntry extends Error {
  constructor(
    readonly username: string,
    problem: string
  ) {
    super(`the entry for ${JSON.stringify(username)} is refused: ${problem}`)
  }
}

export type Status = 'enabled' | 'disabled' | 'any'

export interface Filter {
  readonly status: Status
  /** Folded. Empty matches everyone. */
  readonly q: string
}

export function hasStatus({ enabled = true }: Entry, status: Status): boolean {
  return status === 'any' || enabled === (status === 'enabled')
}

export function matches(entry: Entry, { status, q }: Filter): boolean {
  return (
    hasStatus(entry, status) &&
    (q === '' ||
      foldName(entry.username).includes(q) ||
      foldName(entry.displayName ?? '').includes(q))
  )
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
  // Not so here: `account.contract?.active`, or a NULL from an outer join, may well mean no.
  if ('enabled' in record && (record.enabled ?? null) === null) {
    throw new OptionError(
      [...path, 'enabled'],
      'has no value. Give true or false, with ?? in code or coalesce() in SQL'
    )
  }
  // By name too, since a class may keep `enabled` as a getter.
  const keys = [...Object.keys(record), ...Object.keys(UserEntrySchema.properties)]
  const stated = keys
    .map((key) => [key, (record as Record<string, unknown>)[key] ?? undefined] as const)
    .filter(
      ([key, value]) => value !== undefined || !Object.hasOwn(UserEntrySchema.properties, key)
    )
    .map(([key, value]) => [
      key,
      key === 'id' && (Number.isSafeInteger(value) || typeof value === 'bigint')
        ? `${value as number}`
        : value
    ])
  return validate(UserEntrySchema, Object.fromEntries(stated), path)
}

/** The entries by folded name, in that order. Refuses a name that no request could send, or that is there twice. */
export function sortEntries(entries: readonly Entry[], path: KeyPath): [string, Entry][] {
  const byKey = new Map<string, Entry>()
  entries.forEach((entry, index) => {
    const key = foldName(entry.username)
    const twin = byKey.get(key)
    if (!isUsableName(entry.username) || /\p{Surrogate}/u.test(entry.username)) {
      throw new OptionError(
        [...path, index, 'username'],
        `holds a control character or half a character, or is over ${MAX_NAME_BYTES} bytes`
      )
    }
    if (twin !== undefined) {
      const other = `users[${entries.indexOf(twin)}], ${JSON.stringify(twin.username)}`
      throw new OptionError(
        [...path, index, 'username'],
        `is the name of ${other}, too. Letter case does not tell users apart`
      )
    }
    byKey.set(key, entry)
  })
  return [...byKey].sort(([a], [b]) => (a < b ? -1 : 1))
}

/** One user from the layers' entries: the earlier layer wins, roles and groups add up, and any layer can disable. */
export function mergeEntries(layers: readonly (Entry | undefined)[]): Entry | undefined {
  const entries = layers.filter((entry) => entry !== undefined)
  const enabled = entries.every((entry) => entry.enabled !== false)
  // An overlay must not keep alive a user who has left the other layer, but it does keep them shut out.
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
