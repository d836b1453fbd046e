import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { conforms, people } from '../directory/conformance.js'
import { survivesFaults } from '../directory/faults.js'
import {
  directoryIn,
  listAll,
  open,
  relayTo,
  unavailable,
  usersFile
} from '../helpers/directories.js'
import { example } from '../helpers/docs.js'
import { fileWith, folderWith, repository } from '../helpers/files.js'
import { users } from '../helpers/people.js'
import { postgres, sql, startPostgres } from '../helpers/postgres.js'
import { switchOnce } from '../helpers/processes.js'
import { mapped, peopleFrom, person, slapd, startSlapd } from '../helpers/slapd.js'
import { until } from '../helpers/wait.js'

const PAGE = 'docs/reference/postgresql.md'
const { skip } = postgres
const server = skip ? undefined : await startPostgres(t)
const through = (relay, url) => url.replace(`:${server.port}/`, `:${relay.port}/`)
const database = (url, ...words) =>
  switchOnce(['database', ...words], { env: { SWITCH_ONCE_DATABASE_URL: url } })
const cached = ({ lookUp }, name) =>
  until(() => {
    const answer = lookUp(name)
    return answer instanceof Promise ? answer.then(() => false) : true
  })

t.test('our schema conforms', { skip }, async (t) => {
  await conforms(t, { postgres: { url: await server.database(people) } }, { writes: true })
})

t.test("an owner's query conforms", { skip }, async (t) => {
  const query =
    'SELECT id::int, username, display_name, roles, groups, attributes, enabled FROM switch_once.users -- all'
  await conforms(t, { postgres: { url: await server.database(people), query } })
})

t.test('a database over LDAP', { skip: skip || slapd.skip }, async (t) => {
  const ldap = await startSlapd(t, peopleFrom(people))
  const url = await server.database(people.slice(100, 150))
  await conforms(
    t,
    { layers: [{ postgres: { url } }, { ldap: { ...ldap.options, ...mapped } }] },
    { writes: true }
  )

  const options = directoryIn('docs/reference/directories.md', 'layers', {
    DATABASE_URL: url,
    LDAP_URL: ldap.url
  })
  const { lookUp } = await open(t, { ...options, cache: { ttl: 0 } })
  t.ok(await lookUp('dtanner'))
  await ldap.asAdmin((client) => client.del(person('DTanner').dn))
  t.equal(
    await lookUp('dtanner'),
    undefined,
    'once disabled and enabled here, a user still goes when LDAP drops them'
  )
  await ldap.stop()
  for (const name of [people[101].username, 'nobody']) {
    await unavailable(t, () => lookUp(name), /./, 'a layer that is down is a 503')
  }
})

t.test('migrate and import, as the docs give them', { skip }, async (t) => {
  const url = await server.database()
  const env = { SWITCH_ONCE_DATABASE_URL: url }
  const early = await open(t, directoryIn(PAGE, 'schema', env))
  await unavailable(t, early.ready, /no switch_once schema. Run: switch-once database migrate/)
  t.match(await database(url, 'import', usersFile(users)), { code: 2, stderr: /database migrate/ })

  const cwd = folderWith({ 'users.yaml': example('docs/reference/directories.md', 'users') })
  const [migrate, load] = example(PAGE, 'commands')
    .trim()
    .split('\n')
    .map((line) => () => switchOnce(line.split(' ').slice(1), { cwd, env }))
  t.strictSame((await Promise.all([migrate(), migrate()])).map(({ stdout }) => stdout).sort(), [
    'Created the schema switch_once, at version 1.\n',
    'The schema is up to date, at version 1.\n'
  ])
  t.has(await load(), { code: 0, stdout: 'Imported 2 users.\n' })
  await sql(url, example(PAGE, 'insert'))
  for (const name of ['Bo', 'Zoë']) {
    await t.rejects(
      sql(url, 'INSERT INTO switch_once.users (name_key, username) VALUES ($1, $1)', [name]),
      /name_key_is_lower_case/
    )
  }
  t.strictSame(
    await listAll(early),
    ['AKim', 'dtanner'],
    'a service that started first needs no restart'
  )

  await sql(url, `CREATE ROLE gateway LOGIN; ${example(PAGE, 'grants')}`)
  const { setEnabled, records } = await open(t, {
    postgres: { url: url.replace('owner@', 'gateway@') }
  })
  await setEnabled('dtanner', false)
  t.match(await load(), { stdout: /Left disabled, as the database had them: 1/ })
  await sql(url, 'REVOKE UPDATE, INSERT ON switch_once.users FROM gateway')
  await unavailable(t, () => setEnabled('dtanner', true), /permission denied/)
  t.equal(records().length, 1, 'a change that the database refuses is not on record')

  t.match(
    await database(url, 'import', fileWith('bad.yaml', 'users:\n- username: a\n  enabled: no\n')),
    { code: 2, stderr: /bad.yaml:3: users\[0\].enabled/ }
  )
  const unstorable = [
    ...Array.from({ length: 2500 }, (_, index) => ({ username: `a${index}` })),
    { username: 'z', displayName: '\0' }
  ]
  t.match(await database(url, 'import', usersFile(unstorable)), { code: 2 })
  t.strictSame(
    await listAll(early, { status: 'any' }),
    ['007', 'AKim', 'dtanner'],
    'a failed import leaves nothing'
  )
  t.match(
    await database(
      await server.database(undefined, "ENCODING 'LATIN1' TEMPLATE template0"),
      'migrate'
    ),
    { code: 2, stderr: /UTF8/ }
  )
})

t.test('a change leaves the rest of its row as it was', { skip }, async (t) => {
  const url = await server.database(users)
  const attributes = '{"badge": 9007199254740993, "grade": 1.50}'
  await sql(url, 'UPDATE switch_once.users SET attributes = $1', [attributes])
  const { setEnabled, updateUser } = await open(t, { postgres: { url } })
  await updateUser('mary', { displayName: 'M' })
  await setEnabled('mary', false)
  const rows = await sql(
    url,
    "SELECT display_name, attributes::text, enabled, overlay FROM switch_once.users WHERE name_key = 'mary'"
  )
  t.strictSame(rows, [{ display_name: 'M', attributes, enabled: false, overlay: false }])
})

t.test('a database of version 1 opens, and a newer one is refused', { skip }, async (t) => {
  const url = await server.database()
  await sql(
    url,
    readFileSync(join(repository, 'test/integration/postgresql-version-1.sql'), 'utf8')
  )
  t.equal((await database(url, 'migrate')).code, 0)
  const directory = await open(t, { postgres: { url }, cache: { ttl: 300 } })
  t.strictSame(await directory.lookUp('ZOË'), {
    id: '17',
    username: 'Zoë',
    displayName: 'Zoë Z',
    roles: ['A'],
    groups: ['g'],
    attributes: { floor: 2 },
    enabled: true
  })
  t.strictSame(await listAll(directory, { status: 'disabled' }), ['gone'])

  await cached(directory, 'zoë')
  await sql(url, 'UPDATE switch_once.schema_version SET version = 99')
  await until(() =>
    directory.findUser('zoë').then(
      () => false,
      () => true
    )
  )
  await unavailable(t, () => directory.lookUp('zoë'), /version 99 .* Upgrade fastify-switch-once/)
  for (const words of [['migrate'], ['import', usersFile([])]]) {
    t.match(await database(url, ...words), { code: 2, stderr: /version 99/ })
  }
})

t.test('a change on one replica, or by SQL, empties the cache of another', { skip }, async (t) => {
  const options = { postgres: { url: await server.database(users) }, cache: { ttl: 300 } }
  // With its clock stopped, nothing but a notification can change this replica's mind.
  const [one, other] = [await open(t, options), await open(t, options, { now: () => 0 })]
  await cached(other, 'mary')
  await one.setEnabled('mary', false)
  await t.resolves(until(() => other.findUser('mary', { status: 'disabled' })))
  await cached(other, 'dtanner')
  await sql(options.postgres.url, 'TRUNCATE switch_once.users')
  await t.resolves(until(async () => (await other.findUser('dtanner')) === undefined))
})

t.test('a notification connection that dies silently leaves nothing stale', { skip }, async (t) => {
  const url = await server.database(users)
  const relay = await relayTo(t, server.port)
  let now = 0
  const replica = await open(
    t,
    { postgres: { url: through(relay, url) }, timeout: 3, cache: { ttl: 300 } },
    { now: () => now }
  )
  for (const name of ['mary', 'ci', 'dtanner']) await cached(replica, name)
  relay.freeze(/LISTEN/)
  await replica.setEnabled('ci', false)
  t.equal(await replica.findUser('ci'), undefined, 'its own change needs no notification')

  for (const name of ['mary', 'dtanner']) await replica.lookUp(name)
  await sql(
    url,
    "UPDATE switch_once.users SET enabled = false WHERE name_key IN ('mary', 'dtanner')"
  )
  // A heartbeat's answer may have been on its way, but it vouches only for the time at which it was
  // asked for.
  now += 999
  t.equal(await replica.findUser('mary'), undefined, 'within a second')
  await cached(replica, 'root')
  t.equal(await replica.findUser('dtanner'), undefined, 'and when it listens again')
  t.match(replica.logged, [{ message: /not cached/ }])
})

t.test("an owner's tables", { skip }, async (t) => {
  const url = await server.database()
  await sql(
    url,
    `
    CREATE TABLE accounts (id bigint PRIMARY KEY, login varchar(40), full_name text, closed_at date);
    CREATE TABLE account_roles (account_id bigint, role varchar(40));
    INSERT INTO accounts SELECT n, 'User' || n, 'Number ' || n FROM generate_series(1, 100000) n;
    INSERT INTO accounts VALUES (9007199254740993, 'ann', NULL, now()), (-1, 'twin', NULL, NULL), (-2, 'Twin', NULL, NULL);
    INSERT INTO account_roles VALUES (9007199254740993, 'A');
    CREATE INDEX ON accounts (lower(login));
    CREATE SEQUENCE counter;
    ANALYZE`
  )
  const relay = await relayTo(t, server.port)
  const directory = await open(t, directoryIn(PAGE, 'query', { DATABASE_URL: through(relay, url) }))
  t.has(await directory.lookUp('ANN'), {
    id: '9007199254740993',
    displayName: 'ann',
    roles: ['A'],
    enabled: false
  })
  await unavailable(t, () => directory.lookUp('twin'), /more than one/)
  t.equal((await directory.listUsers()).users.length, 50)
  t.ok(relay.bytesBack < 100_000, `${relay.bytesBack} bytes for a page of 100,000 users`)
  t.equal(new Set(await listAll(directory, { q: 'user99', limit: 1000 })).size, 1111)

  for (const [columns, cause] of [
    ['login AS username', /enabled does not exist/],
    ['login AS username, 0 AS enabled', /enabled: expected true or false/],
    ["login AS username, 'f' AS enabled", /enabled: expected true or false/],
    ["login AS username, full_name <> 'Left' AS enabled", /enabled: has no value/],
    ['login AS username, true AS enabled, NULL AS role', /role: unknown key.*"roles"/],
    ["login AS username, true AS enabled, 'A' AS roles", /roles: expected a list/],
    ["login AS username, true AS enabled, nextval('counter') AS id", /read-only transaction/]
  ]) {
    const { lookUp } = await open(t, {
      postgres: { url, query: `SELECT ${columns} FROM accounts;\n` }
    })
    await unavailable(t, () => lookUp('ann'), cause)
  }
})

t.test('TLS is verified', { skip }, async (t) => {
  const url = `${await server.database(users)}?sslmode=verify-full`
  t.ok(
    await (
      await open(t, { postgres: { url: `${url}&sslrootcert=${server.caFile}` } })
    ).findUser('mary')
  )
  await unavailable(t, (await open(t, { postgres: { url } })).ready, /certificate/)
})

t.test('faults', { skip }, async (t) => {
  const relay = await relayTo(t, server.port)
  await survivesFaults(
    t,
    { postgres: { url: through(relay, await server.database(users)) } },
    server,
    relay
  )
})
