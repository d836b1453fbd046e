import type { FastifyInstance } from 'fastify'
import { isWithdrawn } from '../../src/gateway/listener/withdrawal.js'
import { readinessOf } from '../../src/gateway/readiness.js'
import { OWN_ROUTE } from '../switch/scope.js'
import type { GatewayScope } from './gateway-scope.js'

const PUBLIC_ROUTE = {
  config: { switchOnce: { public: true }, [OWN_ROUTE]: { ignoresCookie: true } }
}

/** The health, readiness and public key endpoints, which need no credential. */
export async function probeRoutes(
  app: FastifyInstance,
  { scope }: { scope: GatewayScope }
): Promise<void> {
  app.get('/health', PUBLIC_ROUTE, async (_request, reply) =>
    reply.header('cache-control', 'no-store').send({ status: 'ok' })
  )

  app.get('/ready', PUBLIC_ROUTE, async (_request, reply) => {
    const probed = await readinessOf(scope.engine)
    const readiness = isWithdrawn(app.server) ? { ...probed, ready: false, draining: true } : probed
    return reply
      .code(readiness.ready ? 200 : 503)
      .header('cache-control', 'no-store')
      .send(readiness)
  })

  app.get('/jwks.json', PUBLIC_ROUTE, async (_request, reply) =>
    reply.header('cache-control', 'max-age=60').send(scope.state.assertions?.jwks ?? { keys: [] })
  )
}
