import { OptionError, type KeyPath } from '../../config/input-error.js'
import type { Store, StoreContext } from '../store.js'
import { Database } from './database.js'
import { queryStore } from './query-store.js'
import type { PostgresOptions } from './schema.js'
import { tableStore } from './table-store.js'

export function postgresStore(
  { url, query, aliasQuery, maxConnections }: PostgresOptions,
  path: KeyPath,
  context: StoreContext
): Store {
  if (query !== undefined && /\$\d/.test(query)) {
    throw new OptionError(
      [...path, 'query'],
      'takes no parameter. Select all users: the test for the name is added to it'
    )
  }
  if (aliasQuery !== undefined && query === undefined) {
    throw new OptionError([...path, 'aliasQuery'], 'needs query. Our schema has its own indexes')
  }
  if (aliasQuery !== undefined && !aliasQuery.includes('$1')) {
    throw new OptionError([...path, 'aliasQuery'], 'must compare with $1, which is the alias')
  }
  const database = new Database(url, [...path, 'url'], {
    timeoutMs: context.timeoutMs,
    maxConnections
  })
  return query === undefined
    ? tableStore(database, context)
    : queryStore(database, query, aliasQuery, context)
}
