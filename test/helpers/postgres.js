import { chownSync, existsSync, readdirSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import pg from 'pg'
import { createTestAuthority } from '../../dist/plugins/testing.js'
import { importUsers, migrateDatabase } from '../../dist/src/commands/database.js'
import { usersFile } from './directories.js'
import { folderWith } from './files.js'
import { freePort } from './http.js'
import { execute, start, systemProgram } from './processes.js'
import { until } from './wait.js'

const DEBIAN = '/usr/lib/postgresql'
const NOBODY = 65_534

export const postgres = systemProgram(
  'initdb',
  existsSync(DEBIAN) ? readdirSync(DEBIAN).map((version) => join(DEBIAN, version, 'bin')) : []
)

// PostgreSQL and PgBouncer refuse to run as root.
export const unprivileged =
  process.getuid() === 0
    ? { uid: NOBODY, gid: NOBODY }
    : { uid: process.getuid(), gid: process.getgid() }

export async function sql(url, text, values) {
  const client = new pg.Client(url).on('error', () => {})
  await client.connect()
  return (await client.query(text, values).finally(() => client.end())).rows
}

/** Runs PostgreSQL until the test ends. */
export async function startPostgres(t) {
  const cwd = folderWith()
  const authority = await createTestAuthority()
  for (const [name, pem] of Object.entries({ ...(await authority.server()), ca: authority.ca })) {
    writeFileSync(join(cwd, name), pem, { mode: 0o600 })
  }
  for (const name of ['.', 'cert', 'key']) {
    chownSync(join(cwd, name), unprivileged.uid, unprivileged.gid)
  }
  const made = await execute(
    postgres.path,
    ['-D', 'data', '-U', 'owner', '-A', 'trust', '-E', 'UTF8', '--locale', 'C', '--no-sync'],
    { cwd, ...unprivileged }
  )
  if (made.code !== 0) throw new Error(made.stderr)

  const port = await freePort()
  const settings = {
    port,
    // The second address is not in the server's certificate.
    listen_addresses: '127.0.0.1,127.0.0.2',
    unix_socket_directories: cwd,
    fsync: 'off',
    ssl: 'on',
    ssl_cert_file: '../cert',
    ssl_key_file: '../key'
  }
  const urlOf = (name) => `postgres://owner@127.0.0.1:${port}/${name}`
  let running
  let databases = 0
  const server = {
    port,
    folder: cwd,
    caFile: join(cwd, 'ca'),
    async start() {
      const flags = Object.entries(settings).map(([name, value]) => `--${name}=${value}`)
      running = start(t, join(dirname(postgres.path), 'postgres'), ['-D', 'data', ...flags], {
        cwd,
        ...unprivileged
      })
      await until(() => sql(urlOf('postgres'), 'SELECT'))
    },
    /** Without waiting for clients. */
    async stop() {
      running.child.kill('SIGINT')
      await running.exited
    },
    /** The URL of a new database: an empty one or, given users, one with our schema. */
    async database(users, options = '') {
      const name = `test${++databases}`
      await sql(urlOf('postgres'), `CREATE DATABASE ${name} ${options}`)
      if (users !== undefined) {
        await migrateDatabase(urlOf(name)).then(() => importUsers(urlOf(name), usersFile(users)))
      }
      return urlOf(name)
    }
  }
  await server.start()
  return server
}
