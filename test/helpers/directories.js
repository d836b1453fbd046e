import { once } from 'node:events'
import { connect, createServer } from 'node:net'
import { AuditLog } from '../../dist/src/audit/log.js'
import { EngineSchema } from '../../dist/src/decision/schema.js'
import { readYamlFile } from '../../dist/src/config/yaml-file.js'
import { hostDirectory } from '../../dist/src/management/host-directory.js'
import { openDirectory } from '../../dist/src/directory/open.js'
import { example } from './docs.js'
import { fileWith, folderWith, readAudit } from './files.js'

/** A users file that holds these entries, one a line. */
export function usersFile(entries) {
  return fileWith(
    'users.yaml',
    `users:${entries.map((entry) => `\n  - ${JSON.stringify(entry)}`).join('') || ' []'}\n`
  )
}

/**
 * A directory without a service around it: the host's methods, `lookUp` and `ready`, and what it
 * logged and audited.
 */
export async function open(t, options, overrides) {
  const logged = []
  const note = (details, message) => logged.push({ ...details, message })
  const context = {
    log: { info() {}, warn: note, error: note },
    now: () => Date.now(),
    ...overrides
  }
  const directory = await openDirectory(options, context)
  const audit = new AuditLog(context)
  const file = fileWith('audit.log', '')
  audit.open({ file })
  t.teardown(() => Promise.all([directory.close(), audit.close()]))
  return {
    ...directory,
    ...hostDirectory({ directory, audit, context }),
    audit,
    logged,
    records: () => readAudit(file)
  }
}

/** The usernames of every page. */
export async function listAll({ listUsers }, options) {
  const names = []
  let cursor = null
  do {
    const page = await listUsers({ ...options, cursor })
    names.push(...page.users.map(({ username }) => username))
    cursor = page.next
  } while (cursor !== null)
  return names
}

/** Asserts a 503 whose cause, which only the log sees, matches. */
export async function unavailable(t, act, cause, message) {
  const error = await (async () => act())().then(
    (found) => ({ code: `no error, but ${JSON.stringify(found)}` }),
    (error) => error
  )
  t.match(
    { code: error.code, cause: String(error.cause) },
    { code: 'SWITCH_ONCE_UNAVAILABLE', cause },
    message ?? String(cause)
  )
}

/** The `directory` of a page's example, read as the gateway reads its file. */
export function directoryIn(page, name, environment, files) {
  const folder = folderWith({ 'config.yaml': `authenticate: {}\n${example(page, name)}`, ...files })
  return readYamlFile(`${folder}/config.yaml`, EngineSchema, environment).value.directory
}

/**
 * A relay to a port on loopback. `freeze` makes its links go silent for good, as a dead network
 * does; new ones too, until `thaw`.
 * `delayMs` holds the server's answers back.
 */
export async function relayTo(t, port) {
  const links = new Set()
  const relay = { frozen: false, delayMs: 0, accepted: 0, bytesBack: 0 }
  const server = createServer({ allowHalfOpen: true, noDelay: true }, (near) => {
    const far = connect({ port, host: '127.0.0.1', noDelay: true })
    const link = { sockets: [near, far], sent: '', frozen: relay.frozen }
    links.add(link)
    relay.accepted++
    near.on('data', (bytes) => {
      link.sent += bytes.toString('latin1')
    })
    far.on('data', (bytes) => {
      relay.bytesBack += bytes.length
    })
    for (const [from, to] of [
      [near, far],
      [far, near]
    ]) {
      const pass = (bytes) => link.frozen || to.write(bytes)
      from
        .on('error', () => {})
        .on('data', (bytes) =>
          from === far && relay.delayMs > 0 ? setTimeout(pass, relay.delayMs, bytes) : pass(bytes)
        )
      for (const event of ['end', 'close']) from.on(event, () => link.frozen || to.end())
    }
  }).listen(0, '127.0.0.1')
  await once(server, 'listening')
  const cut = () => {
    for (const socket of [...links].flatMap(({ sockets }) => sockets)) socket.destroy()
  }
  t.teardown(() => {
    server.close()
    cut()
  })
  return Object.assign(relay, {
    port: server.address().port,
    cut,
    sent: () => [...links].map(({ sent }) => sent).join('\n'),
    /** With a pattern, only the links on which the client has sent it. */
    freeze(pattern) {
      relay.frozen = pattern === undefined
      for (const link of links) link.frozen ||= pattern?.test(link.sent) ?? true
    },
    thaw() {
      relay.frozen = false
    }
  })
}
