import { pointerKeys } from '../../config/json-pointer.js'
import { readRecord, type Entry, type FaultyEntry } from '../entry.js'
import { MAX_NAMES_BY, type Scan } from '../store.js'
import type { Queryable } from './database.js'

// Enough for the largest page, and the batch that shows whether another follows.
const NAMES_PER_QUERY = 1100

/** Rows of users, under the alias `u`. Each field is SQL. */
export interface Source {
  readonly from: string
  /** What names are matched and ordered by. */
  readonly key: string
  /** The key of the name in `$1`. */
  readonly keyOfName: string
}

export function toEntry({
  display_name: displayName,
  ...row
}: Record<string, unknown>): Entry | FaultyEntry {
  if (typeof row.username !== 'string') throw new Error('the column username must be text')
  return readRecord(row.username, { displayName, ...row })
}

/** Keyset paging, so that a late page costs what the first does. */
export async function* namesIn(
  database: Queryable,
  source: Source,
  scan: Scan
): AsyncIterable<string> {
  const { from, key, keyOfName } = source
  const { status, q, aliases = [] } = scan
  const conditions = [`${key} > ${keyOfName}`]
  if (status !== 'any') {
    conditions.push(status === 'enabled' ? 'u.enabled IS NOT FALSE' : 'NOT u.enabled')
  }
  const searched = q === '' ? [] : ['/displayName', ...aliases].map(columnPath)
  if (q !== '') {
    // Through JSON, since the owner's query need not have these columns.
    const fields = searched.map((_path, index) => `lower(to_jsonb(u) #>> $${index + 4})`)
    conditions.push(`(${[key, ...fields].map((text) => `strpos(${text}, $3) > 0`).join(' OR ')})`)
  }
  const text =
    `SELECT u.username, ${key} AS key FROM ${from} ` +
    `WHERE ${conditions.join(' AND ')} ORDER BY 2 OFFSET $2 LIMIT ${NAMES_PER_QUERY}`
  let start = [scan.after ?? '', scan.skip]
  for (;;) {
    const { rows } = await database.query<{ username: string; key: string }>(
      text,
      q === '' ? start : [...start, q, ...searched]
    )
    for (const { username } of rows) yield username
    const lastOfFullPage = rows[NAMES_PER_QUERY - 1]
    if (lastOfFullPage === undefined) return
    start = [lastOfFullPage.key, 0]
  }
}

/** The usernames of the rows that may hold this value, in terms that `INDEXES` can serve. */
export async function namesBy(
  database: Queryable,
  { from }: Source,
  pointer: string,
  value: string
): Promise<string[]> {
  const [column, ...keys] = columnPath(pointer)
  const select = `SELECT u.username FROM ${from} WHERE`
  if (column !== 'attributes') {
    const field = column === 'id' ? 'u.id' : 'u.display_name'
    return usernamesFrom(database, `${select} lower(${field}::text) = lower($1)`, value)
  }
  const holds = 'lower(u.attributes::text)::jsonb @> ANY (lower($1::text[]::text)::jsonb[])'
  return usernamesFrom(database, `${select} ${holds}`, objectsHolding(keys, value))
}

export async function usernamesFrom(
  database: Queryable,
  select: string,
  parameter: unknown
): Promise<string[]> {
  // The LIMIT stays outside, where it cannot tempt the planner to scan for an early match.
  const text = `WITH found AS MATERIALIZED (\n${select}\n) SELECT username FROM found`
  const { rows } = await database.query<{ username: string }>(`${text} LIMIT ${MAX_NAMES_BY}`, [
    parameter
  ])
  return rows.map((row) => row.username)
}

/** A pointer into a user, as a column and the keys below it. */
function columnPath(pointer: string): string[] {
  return pointer === '/displayName' ? ['display_name'] : pointerKeys(pointer)
}

/** Each way in which `attributes` can hold the value: as text or a number, alone or in a list. */
function objectsHolding(keys: readonly string[], value: string): string[] {
  const scalars = String(Number(value)) === value ? [value, Number(value)] : [value]
  return scalars
    .flatMap((scalar) => [scalar, [scalar]])
    .map((leaf) => keys.reduceRight<unknown>((inner, key) => ({ [key]: inner }), leaf))
    .map((object) => JSON.stringify(object))
}
