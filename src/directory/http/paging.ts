import { isDeepStrictEqual } from 'node:util'
import { MIB } from '../../config/text-file.js'
import { foldName } from '../../identity/names.js'
import type { JsonObject } from '../../support/json.js'
import { FaultyEntry, matches, type Entry } from '../entry.js'
import { badCursor } from '../query.js'
import type { Scan } from '../store.js'

export const PAGE_SIZE = 200
export const MAX_PAGE_BYTES = 8 * MIB
const MAX_RECORDS = 100_000

export interface Page {
  readonly records: readonly JsonObject[]
  readonly isLast: boolean
}

/** Every record of a list, or an error: a list is never cut short in silence. */
export async function* allRecords(
  pageAt: (offset: number) => Promise<Page>
): AsyncIterable<JsonObject> {
  let offset = 0
  let previous: JsonObject | undefined
  while (offset < MAX_RECORDS) {
    const { records, isLast } = await pageAt(offset)
    const [first] = records
    if (first === undefined ? !isLast : isDeepStrictEqual(first, previous)) {
      throw new Error(`the service does not give the page after ${offset} records`)
    }
    yield* records
    if (isLast) return
    offset += records.length
    previous = first
  }
  throw new Error(`the service has a list of over ${MAX_RECORDS} records`)
}

/**
 * The names that a scan asks for. They are matched here, since services differ in how they search,
 * and every name that is given costs a look-up.
 */
export async function* scanNames(
  records: AsyncIterable<JsonObject>,
  entryOf: (record: JsonObject) => Entry | FaultyEntry,
  scan: Scan
): AsyncIterable<string> {
  let awaited = scan.after && foldName(scan.after)
  let { skip } = scan
  for await (const record of records) {
    const entry = entryOf(record)
    if (awaited !== undefined) {
      if (awaited === foldName(entry.username)) awaited = undefined
    } else if (entry instanceof FaultyEntry || matches(entry, scan)) {
      // A faulty entry goes on to the listing, which logs why it is left out.
      if (skip > 0) skip--
      else yield entry.username
    }
  }
  if (awaited !== undefined) throw badCursor()
}
