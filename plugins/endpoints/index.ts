import type { FastifyInstance, FastifyPluginAsync } from 'fastify'
import { OptionError } from '../../src/config/input-error.js'
import { ENDPOINTS } from '../../src/routes/rules.js'
import { OWN_ROUTE, SCOPE } from '../switch/scope.js'
import { browser } from './browser.js'
import { questions } from './questions.js'
import { users } from './users.js'

/**
 * Adds the endpoints under `/_switch-once`. Register it after `fastify-switch-once`, in the same
 * scope.
 *
 * @example
 * import endpoints from 'fastify-switch-once/endpoints'
 * await app.register(endpoints)
 */
const endpoints: FastifyPluginAsync = async (app: FastifyInstance) => {
  if (!app.hasDecorator(SCOPE)) {
    throw new OptionError([], 'register fastify-switch-once before fastify-switch-once/endpoints')
  }
  // Each answer is about one caller. A shared cache cannot see that when the credential is a
  // certificate or a cookie.
  app.addHook('onSend', (_request, reply, _payload, done) => {
    if (!reply.hasHeader('cache-control')) void reply.header('cache-control', 'no-store')
    done()
  })
  app.addHook('onRoute', (route) => {
    // @fastify/swagger leaves a route with `hide` out of the host's document.
    const schema = { ...route.schema, hide: true }
    route.schema = schema
    // Neither `unswitched: 'pass'` nor a rule in `routes` applies to a route with this key.
    route.config = { [OWN_ROUTE]: {}, ...route.config }
  })
  for (const routes of [questions, users, browser]) {
    await app.register(routes, { prefix: ENDPOINTS })
  }
}

export default endpoints
