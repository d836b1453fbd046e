import type { FastifyInstance } from 'fastify'
import { changeFor, listFor } from '../../src/management/users-endpoint.js'
import { requestStateOf } from '../switch/request-state.js'
import { scopeOf } from '../switch/scope.js'
import { keepBodiesAsText } from './text-body.js'

const MAX_BODY_BYTES = 1024

/** `GET /users` and `PATCH /users/:username`. */
export async function users(app: FastifyInstance): Promise<void> {
  const scope = scopeOf(app)
  keepBodiesAsText(app, MAX_BODY_BYTES)

  app.get<{ Querystring: Record<string, unknown> }>('/users', async (request) =>
    listFor(scope.engine, request.switchOnce, request.query, requestStateOf(request).facts)
  )

  // The route has a wildcard, because the router cuts a named parameter off at 100 characters.
  app.patch<{ Params: { '*': string } }>(
    '/users/*',
    { config: { switchOnce: { impersonation: false } } },
    async (request) => {
      const { facts, trail } = requestStateOf(request)
      return changeFor(scope.engine, {
        identity: request.switchOnce,
        facts,
        auditFields: trail.fields,
        username: request.params['*'],
        body: request.body
      })
    }
  )
}
