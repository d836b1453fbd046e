import { InputError } from '../config/input-error.js'
import { readTextFile } from '../config/text-file.js'
import { messageOf } from '../support/errors.js'
import { MAX_FILE_BYTES, parseUsers } from '../directory/file/parse.js'
import { Database } from '../directory/postgres/database.js'
import { assertCurrent, migrate } from '../directory/postgres/migrations.js'
import { upsert } from '../directory/postgres/table-store.js'

const TIMEOUT_MS = 60_000
const ROWS_PER_STATEMENT = 2000
const REPLACE = `username = excluded.username, id = excluded.id,
  display_name = excluded.display_name, roles = excluded.roles, groups = excluded.groups,
  attributes = excluded.attributes, overlay = excluded.overlay,
  enabled = old.enabled AND excluded.enabled`

/** `database migrate`. Returns the line to print. */
export async function migrateDatabase(url: string): Promise<string> {
  const { from, to, hasIndexes } = await withDatabase(url, migrate)
  if (!hasIndexes) {
    return (
      `The schema is up to date, at version ${to}. ` +
      'To add the indexes for ids and aliases, run this as the owner of switch_once.users.'
    )
  }
  if (from === to) return `The schema is up to date, at version ${to}.`
  return from === 0
    ? `Created the schema switch_once, at version ${to}.`
    : `Upgraded the schema from version ${from} to ${to}.`
}

/**
 * `database import`: all of the file or none of it. An old file must not let anyone back in, so it
 * never enables.
 */
export async function importUsers(url: string, file: string): Promise<string> {
  const { sorted } = parseUsers(readTextFile(file, MAX_FILE_BYTES), file)
  const entries = sorted.map(([, entry]) => entry)
  const disabled = await withDatabase(url, (database) =>
    database.transaction(async (client) => {
      await assertCurrent(client)
      let count = 0
      for (let start = 0; start < entries.length; start += ROWS_PER_STATEMENT) {
        count += await upsert(client, entries.slice(start, start + ROWS_PER_STATEMENT), REPLACE)
      }
      return count
    })
  )
  const kept = disabled - entries.filter((entry) => entry.enabled === false).length
  const noun = entries.length === 1 ? 'user' : 'users'
  const summary = `Imported ${entries.length} ${noun}.`
  return kept === 0 ? summary : `${summary} Left disabled, as the database had them: ${kept}.`
}

async function withDatabase<T>(url: string, use: (database: Database) => Promise<T>): Promise<T> {
  const database = new Database(url, ['--database-url'], { timeoutMs: TIMEOUT_MS })
  try {
    return await use(database)
  } catch (error) {
    if (error instanceof InputError) throw error
    const problem = messageOf(error) || (error as NodeJS.ErrnoException).code
    throw new InputError(`PostgreSQL: ${problem}`, { cause: error })
  } finally {
    await database.close()
  }
}
