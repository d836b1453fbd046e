import { foldName } from '../../identity/names.js'
import type { Entry, FaultyEntry } from '../entry.js'
import type { Store, StoreContext } from '../store.js'
import type { Database } from './database.js'
import { namesBy, namesIn, toEntry, usernamesFrom, type Source } from './rows.js'

const UNDEFINED_COLUMN = '42703'

/**
 * Users from the `query` option. It runs as a subquery: PostgreSQL moves our conditions into it, so
 * they use the indexes of its tables.
 */
export function queryStore(
  database: Database,
  query: string,
  aliasQuery: string | undefined,
  { aliases, log }: StoreContext
): Store {
  const source: Source = {
    // The query gets lines of its own, in case it ends in a comment.
    from: `(\n${asSubquery(query)}\n) u`,
    key: 'lower(u.username)',
    keyOfName: 'lower($1)'
  }
  // Naming `enabled` makes a query without it fail, where it would have enabled everyone.
  // Lists come as JSON, since pg cannot read an array of an enum or of another type of one's own.
  const select =
    "SELECT u.*, u.enabled, to_jsonb(u) -> 'roles' AS roles, to_jsonb(u) -> 'groups' AS groups " +
    `FROM ${source.from} WHERE ${source.key} = ANY (ARRAY(SELECT lower(unnest($1::text[]))))`

  async function read(usernames: readonly string[]): Promise<(Entry | FaultyEntry)[]> {
    // Under some collations, lower() changes only ASCII letters.
    const spellings = [...usernames, ...usernames.map(foldName)]
    const { rows } = await database.query(select, [spellings])
    return rows.map(toEntry)
  }

  const unselected = new Set<string>()

  async function namesByField(pointer: string, value: string): Promise<string[]> {
    if (aliasQuery !== undefined && aliases.includes(pointer)) {
      return usernamesFrom(database, asSubquery(aliasQuery), value)
    }
    try {
      return await namesBy(database, source, pointer, value)
    } catch (error) {
      // The query need not select the column. Any other fault in it fails `read` as well.
      if ((error as { code?: string }).code !== UNDEFINED_COLUMN) throw error
      if (aliases.includes(pointer) && !unselected.has(pointer)) {
        unselected.add(pointer)
        log.warn(
          { problem: `query selects no column for ${pointer}` },
          'an alias finds nobody in PostgreSQL'
        )
      }
      return []
    }
  }

  return {
    read,
    namesBy: namesByField,
    names: (scan) => namesIn(database, source, scan),
    ready: () => read([]),
    close: () => database.close()
  }
}

function asSubquery(query: string): string {
  return query.replace(/;\s*$/, '')
}
