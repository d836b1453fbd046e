import { Type, type Static } from '@sinclair/typebox'
import { Section, Text } from '../../config/types.js'

export const PostgresSchema = Section({
  /**
   * `postgres://USER:PASSWORD@HOST/DATABASE`. The `PG*` variables fill in what it leaves out.
   * Beyond loopback it needs `?sslmode=verify-full` or `?sslmode=disable`.
   */
  url: Text,
  /**
   * A SELECT of all users from your own tables, with no parameter and at least the columns
   * `username` and `enabled`. Default: our own schema is used.
   */
  query: Type.Optional(Text),
  /**
   * With `query`, a SELECT of the `username` of those whose id or alias is `$1`, written to use
   * your indexes. Default: the columns of `query` are compared.
   */
  aliasQuery: Type.Optional(Text),
  /**
   * Connections for each process, up to 100. Our schema takes two more, to hear of changes.
   * Default: 10.
   */
  maxConnections: Type.Optional(
    Type.Integer({ minimum: 1, maximum: 100, expected: 'a whole number, from 1 to 100' })
  )
})

/** The options of a PostgreSQL directory. */
export type PostgresOptions = Static<typeof PostgresSchema>
