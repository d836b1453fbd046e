import { readRecord, type Entry, type FaultyEntry } from '../entry.js'
import type { Scan } from '../store.js'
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
  readonly displayName: string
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
  const { from, key, keyOfName, displayName } = source
  const { status, q } = scan
  const conditions = [`${key} > ${keyOfName}`]
  if (status !== 'any') {
    conditions.push(status === 'enabled' ? 'u.enabled IS NOT FALSE' : 'NOT u.enabled')
  }
  if (q !== '') conditions.push(`(strpos(${key}, $3) > 0 OR strpos(lower(${displayName}), $3) > 0)`)
  const text =
    `SELECT u.username, ${key} AS key FROM ${from} ` +
    `WHERE ${conditions.join(' AND ')} ORDER BY 2 OFFSET $2 LIMIT ${NAMES_PER_QUERY}`
  let start = [scan.after ?? '', scan.skip]
  for (;;) {
    const { rows } = await database.query<{ username: string; key: string }>(
      text,
      q === '' ? start : [...start, q]
    )
    for (const { username } of rows) yield username
    const lastOfFullPage = rows[NAMES_PER_QUERY - 1]
    if (lastOfFullPage === undefined) return
    start = [lastOfFullPage.key, 0]
  }
}
