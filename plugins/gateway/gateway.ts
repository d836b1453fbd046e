import { STATUS_CODES } from 'node:http'
import type { FastifyError, FastifyInstance } from 'fastify'
import { AuditLog } from '../../src/audit/log.js'
import type { OptionWarning } from '../../src/config/input-error.js'
import { validate } from '../../src/config/validate.js'
import type { Logger } from '../../src/support/context.js'
import { SwitchOnceError } from '../../src/support/errors.js'
import { assertReloadable } from '../../src/gateway/config-file.js'
import { Connections } from '../../src/gateway/listener/connections.js'
import { Generations } from '../../src/gateway/generations.js'
import { failureLogger, SILENT } from '../../src/gateway/log.js'
import type { Metrics } from '../../src/gateway/metrics.js'
import { GatewaySchema, type GatewayOptions } from '../../src/gateway/schema.js'
import { compileGateway, type GatewayState } from '../../src/gateway/state.js'
import { clientOf } from '../../src/gateway/listener/trusted-proxies.js'
import { ENDPOINTS } from '../../src/routes/rules.js'
import { createVerifier } from '../switch/jwt-verifier.js'
import endpoints from '../endpoints/index.js'
import { addSwitchHook } from '../switch/hook.js'
import { forwardAuth } from './forward-auth.js'
import { probes } from './probes.js'
import { proxy } from './proxy.js'
import { createServer, reconfigure } from './listener.js'
import type { GatewayScope } from './subject.js'
import { trackInFlight } from './in-flight.js'

export interface Gateway extends FastifyInstance {
  readonly scope: GatewayScope
  /** All or nothing: where it rejects, the gateway goes on as it was. */
  reload(options: GatewayOptions): Promise<readonly OptionWarning[]>
}

/** Builds the gateway without listening. `close` drains it. */
export async function buildGateway(
  options: GatewayOptions,
  log: Logger = SILENT,
  metrics?: Metrics
): Promise<Gateway> {
  const context = { log, now: () => Date.now(), onCacheLookup: metrics?.onCacheLookup }
  const audit = new AuditLog(context)
  metrics?.watch(audit)

  async function open(given: GatewayOptions): Promise<GatewayState> {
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

  const generations = new Generations(await open(options))
  const scope: GatewayScope = {
    get state() {
      return generations.current
    },
    get engine() {
      return generations.current.engine
    },
    clientOf: (request) => clientOf(request.raw, scope.state.isTrustedProxy),
    routeFor: (methods, path) => scope.state.rules.match(methods, path),
    logFailure: failureLogger(log, context.now)
  }
  const app = createServer(generations)
  const connections = new Connections(app.server)

  async function reload(next: GatewayOptions): Promise<readonly OptionWarning[]> {
    assertReloadable(options, next)
    const state = await open(next)
    reconfigure(app.server, state)
    if (state.tls?.sessionIdContext !== scope.state.tls?.sessionIdContext)
      connections.retireCertified()
    generations.replace(state)
    return state.warnings
  }

  let drained: Promise<void> | undefined
  app.addHook('preClose', (done) => {
    drained = connections.drain(scope.state.timeouts.drain)
    done()
  })
  app.addHook('onClose', async () => {
    // First, since each connection that closes may owe the audit log a record.
    await drained
    await Promise.all([generations.close(), audit.close()])
  })
  trackInFlight(app, connections, generations, metrics)
  addSwitchHook(app, scope, { hook: 'onRequest', decoratorName: undefined, toUser: (user) => user })
  answerErrors(app, scope)
  await app.register(probes, { scope, prefix: ENDPOINTS })
  await app.register(endpoints)
  await app.register(forwardAuth, { scope })
  await app.register(proxy, { scope })
  return Object.assign(app, { scope, reload })
}

/** The cause of a failure may name hosts and files, so it goes to the log and not to the client. */
function answerErrors(app: FastifyInstance, { logFailure }: GatewayScope): void {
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
