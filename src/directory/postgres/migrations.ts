import { InputError } from '../../config/input-error.js'
import type { Database, Queryable } from './database.js'

export const CHANNEL = 'switch_once_users'

/**
 * Step n takes a database from version n to n + 1. Databases outlive releases: never change a step,
 * add one.
 */
const STEPS = [
  `CREATE SCHEMA IF NOT EXISTS switch_once;

  CREATE TABLE switch_once.schema_version (version integer NOT NULL);
  CREATE UNIQUE INDEX schema_version_one_row ON switch_once.schema_version ((true));
  INSERT INTO switch_once.schema_version VALUES (0);

  CREATE TABLE switch_once.users (
    name_key text COLLATE "C" PRIMARY KEY,
    username text NOT NULL CHECK (username <> ''),
    id text,
    display_name text,
    roles text[] NOT NULL DEFAULT '{}',
    groups text[] NOT NULL DEFAULT '{}',
    attributes jsonb NOT NULL DEFAULT '{}' CHECK (jsonb_typeof(attributes) = 'object'),
    enabled boolean NOT NULL DEFAULT true,
    overlay boolean NOT NULL DEFAULT false,
    CONSTRAINT name_key_is_lower_case_username
      CHECK (name_key = lower(
        CASE WHEN octet_length(username) = length(username) THEN username ELSE name_key END
        COLLATE "C"))
  );
  CREATE INDEX users_disabled ON switch_once.users (name_key) WHERE NOT enabled;

  CREATE FUNCTION switch_once.notify() RETURNS trigger LANGUAGE plpgsql
    AS $$ BEGIN NOTIFY switch_once_users; RETURN NULL; END $$;
  CREATE TRIGGER notify AFTER INSERT OR UPDATE OR DELETE OR TRUNCATE ON switch_once.users
    FOR EACH STATEMENT EXECUTE FUNCTION switch_once.notify();
  CREATE TRIGGER notify AFTER UPDATE ON switch_once.schema_version
    FOR EACH STATEMENT EXECUTE FUNCTION switch_once.notify();
  ALTER TABLE switch_once.users ENABLE ALWAYS TRIGGER notify;`
]

/**
 * These find a user by id or alias without a scan. They change no answer, so they have no version:
 * a database works without them, and an earlier release works with them.
 */
const INDEXES = `
  CREATE INDEX IF NOT EXISTS users_id ON switch_once.users USING hash (lower(id));
  CREATE INDEX IF NOT EXISTS users_display_name ON switch_once.users
    USING hash (lower(display_name));
  CREATE INDEX IF NOT EXISTS users_attributes ON switch_once.users
    USING gin ((lower(attributes::text)::jsonb) jsonb_path_ops);`

const VERSION = STEPS.length
const INSUFFICIENT_PRIVILEGE = '42501'

interface Migration {
  readonly from: number
  readonly to: number
  readonly hasIndexes: boolean
}

/**
 * Brings the schema up to this release's version, all or nothing. A lock makes a second migration
 * wait for the first.
 */
export function migrate(database: Database): Promise<Migration> {
  return database.transaction(async (client) => {
    await client.query("SELECT pg_advisory_xact_lock(hashtext('switch_once migrate'))")
    const { rows } = await client.query<{ server_encoding: string }>('SHOW server_encoding')
    if (rows[0]?.server_encoding !== 'UTF8') {
      throw new InputError('The database must have the encoding UTF8, so that it can hold any name')
    }
    const from = await versionOf(client)
    for (const step of STEPS.slice(from)) await client.query(step)
    const hasIndexes = !(await lacksIndexes(client)) || (await addIndexes(client))
    if (from < VERSION) {
      await client.query('UPDATE switch_once.schema_version SET version = $1', [VERSION])
    }
    return { from, to: VERSION, hasIndexes }
  })
}

/** Only the table's owner may. A deployment that migrates as another user must not fail for it. */
async function addIndexes(client: Queryable): Promise<boolean> {
  await client.query('SAVEPOINT without_indexes')
  try {
    await client.query(INDEXES)
    return true
  } catch (error) {
    if ((error as { code?: string }).code !== INSUFFICIENT_PRIVILEGE) throw error
    await client.query('ROLLBACK TO without_indexes')
    return false
  }
}

export async function lacksIndexes(client: Queryable): Promise<boolean> {
  const { rows } = await client.query(
    "SELECT FROM pg_catalog.pg_indexes WHERE schemaname = 'switch_once' " +
      "AND indexname IN ('users_id', 'users_display_name', 'users_attributes')"
  )
  return rows.length < 3
}

export async function assertCurrent(client: Queryable): Promise<void> {
  const version = await versionOf(client)
  if (version === VERSION) return
  const found =
    version === 0
      ? 'has no switch_once schema'
      : `has version ${version} of the switch_once schema, and this release needs ${VERSION}`
  throw new InputError(`The database ${found}. Run: switch-once database migrate`)
}

/** Refuses a newer version: it may have ways to disable a user that this release would not see. */
async function versionOf(client: Queryable): Promise<number> {
  const table = await client.query(
    'SELECT FROM pg_catalog.pg_tables ' +
      "WHERE schemaname = 'switch_once' AND tablename = 'schema_version'"
  )
  if (table.rows.length === 0) return 0
  const { rows } = await client.query<{ version: number }>(
    'SELECT version FROM switch_once.schema_version'
  )
  const version = rows[0]?.version ?? 0
  if (version <= VERSION) return version
  throw new InputError(
    `The database has version ${version} of the switch_once schema, ` +
      `and this release knows only up to ${VERSION}. Upgrade fastify-switch-once`
  )
}
