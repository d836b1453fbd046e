import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { stringify } from 'yaml'
import { createTestAuthority, createTestIssuer } from '../dist/plugins/testing.js'
import { fileWith, folderWith } from '../test/helpers/files.js'
import { freePort } from '../test/helpers/http.js'
import { command, systemProgram } from '../test/helpers/processes.js'
import { LOAD_CORE, SERVER_CORE, startOn } from './processes.js'
import { haproxyConfig, tunnelConfig, upstreamConfig } from './system-servers.js'

// Over twice the token cache, and sent in turn, so that each has been evicted before it comes
// again.
const FRESH_TOKENS = 12_000

const people = [
  { username: 'root', roles: ['ESAPIS_IMPERSONATE'] },
  { username: 'dtanner', roles: ['ORDERS_READ'], groups: ['staff'] }
]
const issuers = {
  RS256: createTestIssuer({ algorithm: 'RS256' }),
  ES256: createTestIssuer({ algorithm: 'ES256' })
}
const range = (length, make) => Array.from({ length }, (_, index) => make(index))

export const newAuditFile = () => join(folderWith(), 'audit.log')
export const script = (name, settings) => [
  process.execPath,
  fileURLToPath(new URL(`servers/${name}.js`, import.meta.url)),
  JSON.stringify(settings)
]
export const serve = (config) => [
  process.execPath,
  command,
  'serve',
  '--config',
  fileWith('gateway.json', JSON.stringify(config))
]
const haproxy = (config) => [systemProgram('haproxy').path, '-f', fileWith('haproxy.cfg', config)]

export async function startUpstream() {
  const port = await freePort()
  const config = fileWith('nginx.conf', upstreamConfig(folderWith(), port))
  await startOn(LOAD_CORE, port, [systemProgram('nginx').path, '-e', 'stderr', '-c', config])
  return `http://127.0.0.1:${port}`
}

/**
 * The grant and the rule that the requests need come last. The other grants are the same caller's,
 * or for the same target.
 */
function sized(users, grants, rules) {
  const others = range(users - people.length, (n) => ({
    username: `user-${n}`,
    roles: ['ORDERS_READ'],
    groups: [`team-${n % 1000}`]
  }))
  const otherGrant = (n) =>
    n % 2 === 0
      ? { name: `grant-${n}`, callers: { users: ['root'] }, targets: { groups: [`team-${n}`] } }
      : {
          name: `grant-${n}`,
          callers: { groups: [`team-${n}`] },
          targets: { users: [`user-${n}*`] }
        }
  const needed = {
    name: 'needed',
    callers: { users: ['root'] },
    targets: { groups: ['staff'] },
    methods: ['GET'],
    paths: ['/orders/*']
  }
  return {
    directory: { file: fileWith('users.yaml', stringify({ users: [...others, ...people] })) },
    impersonation: {
      protectedRoles: ['SUPERUSER'],
      grants: [...range(grants - 1, otherGrant), needed]
    },
    routes: [
      ...range(rules - 1, (n) => ({ path: `/area-${n}/*`, roles: ['OTHER'] })),
      { path: '/orders/*', roles: ['ORDERS_READ'] }
    ]
  }
}

/**
 * Each is `{ name, command(port, auditFile), target, tokens, auditLines }`, and may have `cores`
 * and `tunnel`.
 */
export async function allContenders(upstream) {
  const tokens = async (algorithm, count) =>
    fileWith(
      'tokens',
      (
        await Promise.all(range(count, (n) => issuers[algorithm].token('root', { jti: `${n}` })))
      ).join('\n')
    )
  const known = { RS256: await tokens('RS256', 1), ES256: await tokens('ES256', 1) }
  const fresh = await tokens('RS256', FRESH_TOKENS)
  const small = sized(100, 10, 10)
  const large = sized(100_000, 1000, 1000)
  const authority = await createTestAuthority()
  const [server, client] = [await authority.server(), await authority.client('root')]
  const https = { ...server, ca: authority.ca, requestCert: true, rejectUnauthorized: false }
  const tunnel = (identity) => (port, serverPort) =>
    haproxy(
      tunnelConfig(
        port,
        serverPort,
        fileWith('ca.pem', authority.ca),
        identity && fileWith('client.pem', `${identity.cert}\n${identity.key}`)
      )
    )

  const options = ({ directory, impersonation }, file, algorithm = 'RS256') => ({
    authenticate: { jwt: [issuers[algorithm].jwt] },
    directory,
    impersonation,
    audit: { file }
  })
  const byHand = (more) => ({
    auditLines: 1,
    command: (port, auditFile) =>
      script('by-hand', { port, auditFile, issuer: issuers.RS256.jwt, users: people, ...more })
  })
  const plugin = (size, tls) => ({
    auditLines: 2,
    command(port, file) {
      const settings = {
        port,
        options: options(size, file),
        routes: size.routes.length,
        https: tls
      }
      if (tls !== undefined) settings.options.authenticate.certificate = { username: 'CN' }
      return script('plugin', settings)
    }
  })
  const gateway = (size, algorithm = 'RS256', more = {}) => ({
    auditLines: 2,
    tokens: known[algorithm],
    command: (port, file) =>
      serve({
        listen: { port },
        ...options(size, file, algorithm),
        upstream,
        routes: size.routes,
        ...more
      })
  })
  const inHaproxy = (algorithm) => ({
    tokens: known[algorithm],
    command(port) {
      const issuer = issuers[algorithm].jwt
      const rolesFile = fileWith(
        'roles.map',
        people.map(({ username, roles }) => `${username} ${roles}\n`).join('')
      )
      return haproxy(
        haproxyConfig({
          port,
          upstream,
          algorithm,
          issuer,
          keyFile: fileWith('key.pem', issuer.publicKey),
          rolesFile
        })
      )
    }
  })

  // Those that are compared run close together, so that they meet the machine at the same speed.
  return Object.entries({
    'plugin, unswitched': {
      ...plugin(small),
      auditLines: undefined,
      target: undefined,
      tokens: fileWith('tokens', await issuers.RS256.token('dtanner'))
    },
    'plugin, unswitched: pass': {
      target: undefined,
      command: (port, file) =>
        script('plugin', { port, options: { ...options(small, file), unswitched: 'pass' } })
    },
    'Vary alone': { command: (port) => script('bare', { port, vary: true }) },
    'bare Fastify': { command: (port) => script('bare', { port }) },
    plugin: plugin(small),
    'plugin, large': plugin(large),
    'by hand, cached': byHand({ cache: true }),
    'by hand': byHand(),
    'by hand, new tokens': { ...byHand(), tokens: fresh },
    'plugin, new tokens': { ...plugin(small), tokens: fresh },
    'plugin, TLS and token': { ...plugin(small, https), tunnel: tunnel() },
    'plugin, client certificate': {
      ...plugin(small, https),
      tunnel: tunnel(client),
      tokens: undefined
    },
    'HAProxy, ES256': inHaproxy('ES256'),
    'gateway, ES256': gateway(small, 'ES256'),
    'HAProxy, RS256': inHaproxy('RS256'),
    'bare relay': { command: (port) => script('relay', { port, upstream }) },
    gateway: gateway(small),
    'gateway, large': gateway(large),
    'by-hand proxy': byHand({ upstream }),
    'by-hand proxy, new tokens': { ...byHand({ upstream }), tokens: fresh },
    'gateway, new tokens': { ...gateway(small), tokens: fresh },
    'gateway, two workers': {
      ...gateway(small, 'RS256', { workers: 2 }),
      cores: `${LOAD_CORE},${SERVER_CORE}`
    }
  }).map(([name, contender]) => ({ name, target: 'dtanner', tokens: known.RS256, ...contender }))
}
