import { foldName } from '../../identity/names.js'
import type { Entry, FaultyEntry } from '../entry.js'
import type { Store } from '../store.js'
import type { Database } from './database.js'
import { namesIn, toEntry, type Source } from './rows.js'

/**
 * Users from the `query` option. It runs as a subquery: PostgreSQL moves our conditions into it, so
 * they use the indexes of its tables.
 */
export function queryStore(database: Database, query: string): Store {
  const source: Source = {
    // The query gets lines of its own, in case it ends in a comment.
    from: `(\n${query.replace(/;\s*$/, '')}\n) u`,
    key: 'lower(u.username)',
    keyOfName: 'lower($1)',
    // The column is optional.
    displayName: "to_jsonb(u) ->> 'display_name'"
  }
  // Naming `enabled` makes a query without it fail, where it would have enabled everyone.
  const select =
    `SELECT u.*, u.enabled FROM ${source.from} ` +
    `WHERE ${source.key} = ANY (ARRAY(SELECT lower(unnest($1::text[]))))`

  async function read(usernames: readonly string[]): Promise<(Entry | FaultyEntry)[]> {
    // Under some collations, lower() changes only ASCII letters.
    const spellings = [...usernames, ...usernames.map(foldName)]
    const { rows } = await database.query(select, [spellings])
    return rows.map(toEntry)
  }

  return {
    read,
    names: (scan) => namesIn(database, source, scan),
    ready: () => read([]),
    close: () => database.close()
  }
}
