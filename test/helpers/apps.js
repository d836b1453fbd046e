import { join } from 'node:path'
import Fastify from 'fastify'
import endpoints from '../../dist/plugins/endpoints/index.js'
import switchOnce from '../../dist/plugins/index.js'
import { folderWith, readAudit } from './files.js'
import { issuer, users } from './people.js'
import { until } from './wait.js'

/** The usual issuer and people, and an audit file of its own, under whatever `options` sets. */
export function optionsWith(options = {}) {
  return {
    authenticate: { jwt: [issuer.jwt] },
    directory: { users },
    audit: { file: join(folderWith(), 'audit.log') },
    ...options
  }
}

/** Returns a function that waits for at least `count` audit records, and returns them all. */
export function auditReader({ audit }) {
  return (count = 0) => until(() => readAudit(audit.file).length >= count && readAudit(audit.file))
}

/**
 * A service with the plugin, the endpoints and a few routes. More can be added until it is first
 * used.
 */
export async function buildService(t, overrides, serverOptions) {
  const options = optionsWith(overrides)
  const app = Fastify({ forceCloseConnections: true, ...serverOptions })
  t.teardown(() => app.close())
  await app.register(switchOnce, options)
  await app.register(endpoints)
  const who = async (request) => ({ user: request.switchOnce?.user.username ?? null })
  app.all('/me', who)
  app.all('/orders', { config: { switchOnce: { roles: ['ORDERS_READ'] } } }, who)
  app.get('/status', { config: { switchOnce: { public: true } } }, who)
  app.get('/tokens', { config: { switchOnce: { impersonation: false } } }, who)
  return {
    app,
    options,
    audit: auditReader(options),
    listen: () => app.listen({ host: '127.0.0.1', port: 0 })
  }
}

/** A gateway in this process, listening on loopback. */
export async function startGateway(t, overrides) {
  const { buildGateway } = await import('../../dist/plugins/gateway/gateway.js')
  const options = optionsWith(overrides)
  const app = await buildGateway(options)
  t.teardown(() => {
    const closed = app.close()
    app.server.closeAllConnections()
    return closed
  })
  return {
    app,
    options,
    audit: auditReader(options),
    url: await app.listen({ host: '127.0.0.1', port: options.listen?.port ?? 0 })
  }
}
