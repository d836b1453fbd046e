import { foldName } from '../../identity/names.js'
import { FaultyEntry, type Change, type Entry } from '../entry.js'
import type { Store, StoreContext } from '../store.js'
import type { Database, Queryable } from './database.js'
import { ChangeListener } from './listener.js'
import { assertCurrent, lacksIndexes } from './migrations.js'
import { namesBy, namesIn, toEntry, type Source } from './rows.js'

const TABLE: Source = {
  from: 'switch_once.users u',
  key: 'u.name_key',
  keyOfName: '$1'
}
const SELECT =
  'SELECT username, id, display_name, roles, groups, attributes, ' +
  `enabled, overlay FROM ${TABLE.from} WHERE name_key = ANY ($1)`

/** Users in our own schema. */
export function tableStore(database: Database, context: StoreContext): Store {
  let listener: ChangeListener | undefined
  let checked: Promise<void> | undefined
  let indexesChecked = false
  let closed = false

  /**
   * The schema's version is checked again after every change, and on every call while the listener
   * might miss a change.
   */
  async function assertUsable(): Promise<void> {
    if (closed) throw new Error('the directory is closed')
    listener ??= new ChangeListener(
      database,
      () => {
        checked = undefined
        context.changed()
      },
      context
    )
    if (!listener.isWatching(context.now())) checked = undefined
    checked ??= assertCurrent(database)
    await checked.catch((error: unknown) => {
      checked = undefined
      throw error
    })
  }

  async function warnOnceOfScans(): Promise<void> {
    if (indexesChecked) return
    indexesChecked = true
    if (await lacksIndexes(database)) {
      context.log.warn(
        {},
        'finding a user by id or alias scans the table. Run: switch-once database migrate'
      )
    }
  }

  async function read(usernames: readonly string[]): Promise<(Entry | FaultyEntry)[]> {
    await assertUsable()
    const { rows } = await database.query(SELECT, [usernames.map(foldName)])
    return rows.map(toEntry)
  }

  return {
    read,
    async *names(scan) {
      await assertUsable()
      yield* namesIn(database, TABLE, { ...scan, after: foldName(scan.after ?? '') })
    },
    async namesBy(pointer, value) {
      await assertUsable()
      await warnOnceOfScans()
      return namesBy(database, TABLE, pointer, value)
    },
    async write(username, change, approve) {
      await assertUsable()
      const key = foldName(username)
      try {
        await database.transaction(async (client) => {
          // A process that hangs while it holds the lock must not keep others from disabling this
          // user.
          await client.query(
            `SET LOCAL idle_in_transaction_session_timeout = ${Math.ceil(2 * context.timeoutMs)}`
          )
          // The name is locked too, since there may be no row to lock yet.
          await client.query(
            "SELECT pg_advisory_xact_lock(hashtext('switch_once users'), hashtext($1))",
            [key]
          )
          const { rows } = await client.query(`${SELECT} FOR UPDATE`, [[key]])
          const [before] = rows.map(toEntry)
          if (before instanceof FaultyEntry) throw before
          // The row is written before it is approved, so that a missing privilege shows before the
          // change is in the audit log.
          await client.query('SAVEPOINT unapproved')
          await upsert(client, [{ username, overlay: true, ...change }], changedColumns(change))
          if (!(await approve(before))) await client.query('ROLLBACK TO unapproved')
        })
      } finally {
        // Our own notification would come too late for the caller's next request.
        context.changed()
      }
    },
    isWatching: (now) => listener?.isWatching(now) ?? false,
    ready: () => read([]),
    async close() {
      closed = true
      listener?.close()
      await database.close()
    }
  }
}

const DEFAULTS = { roles: [], groups: [], attributes: {}, enabled: true, overlay: false }
const COLUMNS = 'name_key, username, id, display_name, roles, groups, attributes, enabled, overlay'

/** No other column is written back: a large number in `attributes` would return rounded. */
function changedColumns(change: Change): string {
  const fieldOf = (column: string): string => (column === 'display_name' ? 'displayName' : column)
  return COLUMNS.split(', ')
    .filter((column) => column === 'name_key' || fieldOf(column) in change)
    .map((column) => `${column} = excluded.${column}`)
    .join(', ')
}

/**
 * Adds rows, and returns how many of them end up disabled. Where there is an `old` row,
 * `assignments` is the SQL that updates it.
 */
export async function upsert(
  client: Queryable,
  entries: readonly Entry[],
  assignments: string
): Promise<number> {
  const records = entries.map((entry) => ({
    ...DEFAULTS,
    ...entry,
    name_key: foldName(entry.username),
    display_name: entry.displayName
  }))
  const { rows } = await client.query<{ enabled: boolean }>(
    `INSERT INTO switch_once.users AS old (${COLUMNS})
     SELECT ${COLUMNS} FROM jsonb_populate_recordset(NULL::switch_once.users, $1)
     ON CONFLICT (name_key) DO UPDATE SET ${assignments}
     RETURNING enabled`,
    [JSON.stringify(records)]
  )
  return rows.filter((row) => !row.enabled).length
}
