import { OptionError, type KeyPath } from '../../config/input-error.js'
import type { Store, StoreContext } from '../store.js'
import { Database } from './database.js'
import { queryStore } from './query-store.js'
import type { PostgresOptions } from './schema.js'
import { tableStore } from './table-store.js'

export function postgresStore(
  { url, query, maxConnections }: PostgresOptions,
  path: KeyPath,
  context: StoreContext
): Store {
  if (query !== undefined && /\$\d/.test(query)) {
    throw new OptionError(
      [...path, 'query'],
      'takes no parameter. Select all users: the test for the name is added to it'
    )
  }
  const database = new Database(url, [...path, 'url'], {
    timeoutMs: context.timeoutMs,
    maxConnections,
    readOnly: query !== undefined
  })
  return query === undefined ? tableStore(database, context) : queryStore(database, query)
}
