import type { FastifyInstance } from 'fastify'
import { changeFor, listFor } from '../../src/directory/management.js'
import { factsOf, siteOf, trailOf } from '../switch/site.js'

const MAX_BODY_BYTES = 1024

/** `GET /users` and `PATCH /users/:username`. */
export async function users(app: FastifyInstance): Promise<void> {
  const site = siteOf(app)

  // The body stays text, so that no parser of the host's can turn a form into a change.
  app.removeAllContentTypeParsers()
  app.addContentTypeParser(
    '*',
    { parseAs: 'string', bodyLimit: MAX_BODY_BYTES },
    (_request, body, done) => done(null, body)
  )

  app.get<{ Querystring: Record<string, unknown> }>('/users', async (request) =>
    listFor(site.engine, request.switchOnce, request.query)
  )

  // A wildcard, because the router cuts a named parameter off at 100 characters.
  app.patch<{ Params: { '*': string } }>(
    '/users/*',
    { config: { switchOnce: { impersonation: false } } },
    async (request) =>
      changeFor(site.engine, {
        identity: request.switchOnce,
        facts: factsOf(request),
        trail: trailOf(request),
        username: request.params['*'],
        body: request.body
      })
  )
}
