import type { FastifyInstance } from 'fastify'
import { changeFor, listFor } from '../../src/management/users-endpoint.js'
import { factsOf, scopeOf, auditFieldsOf } from '../switch/scope.js'

const MAX_BODY_BYTES = 1024

/** `GET /users` and `PATCH /users/:username`. */
export async function users(app: FastifyInstance): Promise<void> {
  const scope = scopeOf(app)

  // The body stays text, so that no parser of the host's can turn a form into a change.
  app.removeAllContentTypeParsers()
  app.addContentTypeParser(
    '*',
    { parseAs: 'string', bodyLimit: MAX_BODY_BYTES },
    (_request, body, done) => done(null, body)
  )

  app.get<{ Querystring: Record<string, unknown> }>('/users', async (request) =>
    listFor(scope.engine, request.switchOnce, request.query)
  )

  // A wildcard, because the router cuts a named parameter off at 100 characters.
  app.patch<{ Params: { '*': string } }>(
    '/users/*',
    { config: { switchOnce: { impersonation: false } } },
    async (request) =>
      changeFor(scope.engine, {
        identity: request.switchOnce,
        facts: factsOf(request),
        auditFields: auditFieldsOf(request),
        username: request.params['*'],
        body: request.body
      })
  )
}
