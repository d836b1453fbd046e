import { chmodSync } from 'node:fs'
import t from 'tap'
import { importUsers, migrateDatabase } from '../../dist/src/commands/database.js'
import { directoryIn, open, unavailable, usersFile } from '../helpers/directories.js'
import { folderWith } from '../helpers/files.js'
import { freePort } from '../helpers/http.js'
import { users } from '../helpers/people.js'
import { postgres, sql, startPostgres, unprivileged } from '../helpers/postgres.js'
import { start, systemProgram } from '../helpers/processes.js'
import { until } from '../helpers/wait.js'

const pgbouncer = systemProgram('pgbouncer')
const { skip } = postgres
const pooled = { skip: skip || pgbouncer.skip }
const server = skip ? undefined : await startPostgres(t)

/** The same database's URL through a PgBouncer that has only the settings that it needs. */
async function throughPgBouncer(t, url, mode) {
  const port = await freePort()
  const cwd = folderWith({
    'users.txt': '"owner" ""\n',
    'pgbouncer.ini': `[databases]
* = host=127.0.0.1 port=${server.port}
[pgbouncer]
listen_addr = 127.0.0.1
listen_port = ${port}
unix_socket_dir =
auth_type = trust
auth_file = users.txt
pool_mode = ${mode}
`
  })
  chmodSync(cwd, 0o755)
  await start(t, pgbouncer.path, ['pgbouncer.ini'], { cwd, ...unprivileged }).said(/process up/)
  return url.replace(`:${server.port}/`, `:${port}/`)
}

async function isCached({ lookUp }, name) {
  await lookUp(name)
  const again = lookUp(name)
  await again
  return !(again instanceof Promise)
}

for (const mode of ['session', 'transaction']) {
  t.test(`PgBouncer in ${mode} mode`, pooled, async (t) => {
    const url = await throughPgBouncer(t, await server.database(), mode)
    await migrateDatabase(url)
    await importUsers(url, usersFile(users))
    const options = { postgres: { url }, cache: { ttl: 300 }, timeout: 3 }
    // With its clock stopped, this replica would keep a stale answer for ever.
    const [one, other] = [await open(t, options), await open(t, options, { now: () => 0 })]
    t.ok(await other.findUser('mary'))
    if (mode === 'session') {
      await t.resolves(
        until(() => isCached(other, 'mary')),
        'look-ups are cached'
      )
    } else {
      await until(() => other.logged.length > 0)
      t.match(other.logged, [{ message: /not cached/, err: { message: /transaction mode/ } }])
      t.equal(await isCached(other, 'mary'), false)
    }
    await one.setEnabled('mary', false)
    await t.resolves(until(() => other.findUser('mary', { status: 'disabled' })))

    await sql(url, 'CREATE SEQUENCE counter')
    const query = "SELECT username, enabled, nextval('counter') AS id FROM switch_once.users"
    const { lookUp } = await open(t, { postgres: { url, query } })
    await unavailable(t, () => lookUp('mary'), /read-only transaction/)
    t.strictSame(
      await sql(url, "SELECT current_setting('statement_timeout') AS limit, nextval('counter')"),
      [{ limit: '0', nextval: '1' }],
      'no setting of ours is left for the next client of the pool'
    )
  })
}

t.test('a Unix socket, as libpq writes it', { skip }, async (t) => {
  const { pathname } = new URL(await server.database(users))
  const url = `postgresql://owner@${pathname}?host=${server.folder}&port=${server.port}`
  t.ok(await (await open(t, { postgres: { url } })).findUser('mary'))
})

t.test('every sslmode is verified, and a failure says what to write', { skip }, async (t) => {
  const url = await server.database(users)
  const ready = async (url) => (await open(t, { postgres: { url } })).ready()
  const ca = `sslrootcert=${server.caFile}`
  for (const mode of ['prefer', 'require', 'verify-ca', 'verify-full']) {
    await t.resolves(ready(`${url}?sslmode=${mode}&${ca}`), mode)
    await unavailable(t, () => ready(`${url}?sslmode=${mode}`), /sslrootcert=.*sslmode=no-verify/)
  }
  await t.resolves(ready(`${url}?sslmode=no-verify`))

  const otherName = url.replace('127.0.0.1', '127.0.0.2')
  const advice = 'sslmode=verify-ca&uselibpqcompat=true'
  await unavailable(t, () => ready(`${otherName}?sslmode=verify-ca&${ca}`), new RegExp(advice))
  await t.resolves(ready(`${otherName}?${advice}&${ca}`))
})

t.test('roles and groups may be arrays of any type', { skip }, async (t) => {
  const url = await server.database()
  await sql(url, "CREATE TYPE role AS ENUM ('A', 'B, C'); CREATE DOMAIN team AS text")
  const query = `SELECT 'ann' AS username, true AS enabled,
    ARRAY['A', 'B, C']::role[] AS roles, ARRAY['staff']::team[] AS groups`
  const { lookUp, lookUpById } = await open(t, { postgres: { url, query } })
  t.has(await lookUp('ann'), { roles: ['A', 'B, C'], groups: ['staff'] })
  t.strictSame(await lookUpById('17'), [], 'a query need not have an id')
})

t.test('an alias that the query does not select is logged, once', { skip }, async (t) => {
  const postgres = {
    url: await server.database(),
    query: "SELECT 'a' AS username, true AS enabled"
  }
  const { lookUpTarget, logged } = await open(t, { postgres, aliases: ['/attributes/email'] })
  for (const alias of ['a@example.edu', 'b@example.edu']) {
    t.equal(await lookUpTarget(alias), undefined)
  }
  t.match(logged, [{ problem: 'query selects no column for /attributes/email' }])
  t.equal(logged.length, 1)
})

t.test('a user who may not add the indexes can still run migrate', { skip }, async (t) => {
  const url = await server.database(users)
  await sql(
    url,
    `DROP INDEX switch_once.users_id;
     CREATE ROLE deployer LOGIN;
     GRANT USAGE ON SCHEMA switch_once TO deployer;
     GRANT SELECT ON switch_once.schema_version TO deployer`
  )
  t.match(await migrateDatabase(url.replace('owner@', 'deployer@')), /up to date.* as the owner/)
  t.equal(await migrateDatabase(url), 'The schema is up to date, at version 1.')
})

t.test('an alias is shared whichever way its accent is stored', { skip }, async (t) => {
  const url = await server.database([
    { username: 'a', id: 'zo\u00eb' },
    { username: 'b', id: 'zoe\u0308' }
  ])
  const { lookUpTarget } = await open(t, { postgres: { url }, aliases: ['/id'] })
  t.equal(await lookUpTarget('zo\u00eb'), 'shared')
})

async function scansOf(url, table) {
  // A connection reports its counts when it ends.
  await until(async () => {
    const others = 'SELECT FROM pg_stat_activity WHERE datname = current_database()'
    return (await sql(url, others)).length === 1
  })
  const text = 'SELECT seq_scan FROM pg_stat_user_tables WHERE relname = $1'
  return (await sql(url, text, [table]))[0].seq_scan
}

t.test('aliases in our schema are found without a scan', { skip }, async (t) => {
  const url = await server.database([])
  await sql(
    url,
    `INSERT INTO switch_once.users (name_key, username, id, display_name, attributes)
     SELECT 'u' || n, 'u' || n, 'ID' || n, 'Name ' || n, jsonb_build_object(
       'eMail', jsonb_build_array('U"' || n || '@example.edu'), 'hr', jsonb_build_object('no', n))
     FROM generate_series(1, 20000) n;
     DROP INDEX switch_once.users_id`
  )
  const aliases = ['/id', '/displayName', '/attributes/eMail', '/attributes/hr/no']
  const before = await open(t, { postgres: { url }, aliases })
  t.equal((await before.lookUpTarget('id7')).username, 'u7', 'an earlier schema still answers')
  t.match(before.logged, [{ message: /database migrate/ }])
  await before.close()

  await migrateDatabase(url)
  await sql(url, 'VACUUM ANALYZE')
  const scans = await scansOf(url, 'users')
  const directory = await open(t, { postgres: { url }, aliases })
  for (const alias of ['id7', 'NAME 7', 'u"7@EXAMPLE.edu', '7']) {
    t.equal((await directory.lookUpTarget(alias))?.username, 'u7', alias)
  }
  await directory.close()
  t.equal(await scansOf(url, 'users'), scans)
})

t.test("aliases in an owner's tables, as the docs give them", { skip }, async (t) => {
  const url = await server.database()
  await sql(
    url,
    `CREATE TABLE accounts AS SELECT n AS id, 'u' || n AS login, 'U' || n || '@example.edu' AS email
     FROM generate_series(1, 20000) n;
     CREATE INDEX ON accounts (lower(login));
     CREATE INDEX ON accounts (lower(email));
     ANALYZE`
  )
  const scans = await scansOf(url, 'accounts')
  const options = directoryIn('docs/reference/postgresql.md', 'aliases', { DATABASE_URL: url })
  const directory = await open(t, options)
  t.equal((await directory.lookUpTarget('u7@example.edu')).username, 'u7')
  await directory.close()
  t.equal(await scansOf(url, 'accounts'), scans)
})
