import { STATUS_CODES } from 'node:http'
import type { FastifyError, FastifyInstance } from 'fastify'
import { AuditLog } from '../../src/audit/log.js'
import type { OptionWarning } from '../../src/config/input-error.js'
import { validate } from '../../src/config/validate.js'
import type { Context, Logger } from '../../src/support/context.js'
import { SwitchOnceError } from '../../src/support/errors.js'
import { assertReloadable } from '../../src/gateway/config-file.js'
import { Connections } from '../../src/gateway/listener/connections.js'
import { Generations } from '../../src/gateway/generations.js'
import { failureLogger, SILENT_LOG } from '../../src/gateway/log.js'
import type { Metrics } from '../../src/gateway/metrics.js'
import { GatewaySchema, type GatewayOptions } from '../../src/gateway/schema.js'
import { compileGateway, type GatewayState } from '../../src/gateway/state.js'
import { ENDPOINTS } from '../../src/routes/rules.js'
import { createVerifier } from '../switch/jwt-verifier.js'
import endpoints from '../endpoints/index.js'
import { addSwitchHook } from '../switch/hook.js'
import { authRoute } from './auth-route.js'
import { addCors } from './cors.js'
import { createGatewayScope, type GatewayScope } from './gateway-scope.js'
import { trackInFlight } from './in-flight.js'
import { createListener, reconfigureListener } from './listener.js'
import { probeRoutes } from './probe-routes.js'
import { proxyRoute } from './proxy-route.js'

export interface Gateway extends FastifyInstance {
  readonly scope: GatewayScope
  /** A reload is all or nothing: if it rejects, the gateway goes on as it was. */
  reload(options: GatewayOptions): Promise<readonly OptionWarning[]>
}

/** Builds the gateway without listening. `close` drains it. */
export async function buildGateway(
  options: GatewayOptions,
  log: Logger = SILENT_LOG,
  metrics?: Metrics
): Promise<Gateway> {
  // The key sets are made once, so that an issuer's fetched keys survive a reload.
  const context: Context = {
    log,
    now: () => Date.now(),
    onCacheLookup: metrics?.onCacheLookup,
    keySets: new Map()
  }
  const audit = new AuditLog(context)
  metrics?.watch(audit)

  async function openState(given: GatewayOptions): Promise<GatewayState> {
    const state = await compileGateway(
      validate(GatewaySchema, given),
      audit,
      createVerifier,
      context
    )
    try {
      audit.open(given.audit)
    } catch (error) {
      await state.close()
      throw error
    }
    return state
  }

  const generations = new Generations(await openState(options))
  const scope = createGatewayScope(generations, failureLogger(log, context.now))
  const app = createListener(generations)
  const connections = new Connections(app.server)

  async function reload(next: GatewayOptions): Promise<readonly OptionWarning[]> {
    assertReloadable(options, next)
    const state = await openState(next)
    reconfigureListener(app.server, state)
    const clientTrustChanged = state.tls?.sessionIdContext !== scope.state.tls?.sessionIdContext
    if (clientTrustChanged) connections.retireWithClientCertificate()
    generations.replace(state)
    return state.warnings
  }

  let drained: Promise<void> | undefined
  app.addHook('preClose', (done) => {
    drained = connections.drain(scope.state.timeouts.drain)
    done()
  })
  app.addHook('onClose', async () => {
    // The drain comes first, because each connection that closes may still write an audit record.
    await drained
    await Promise.all([generations.close(), audit.close()])
  })

  // A request passes through these in order: the in-flight hook, CORS, the decision and a route.
  trackInFlight(app, connections, generations, metrics)
  if (options.cors !== undefined) await addCors(app)
  addSwitchHook(app, scope, { hook: 'onRequest', decoratorName: undefined })
  setErrorHandler(app, scope)
  await app.register(probeRoutes, { scope, prefix: ENDPOINTS })
  await app.register(endpoints)
  await app.register(authRoute, { scope })
  await app.register(proxyRoute, { scope })
  return Object.assign(app, { scope, reload })
}

/** The cause of a failure may name hosts and files, so it goes to the log and not to the client. */
function setErrorHandler(app: FastifyInstance, { logFailure }: GatewayScope): void {
  app.setErrorHandler((error: FastifyError, request, reply) => {
    const { statusCode = 500 } = error
    if (statusCode >= 500 && statusCode !== 501) logFailure(error, request.id)
    if (error instanceof SwitchOnceError || statusCode < 500) return reply.send(error)
    return reply.code(500).send({
      statusCode: 500,
      error: STATUS_CODES[500],
      message: 'The gateway failed. Its log says why.'
    })
  })
}
