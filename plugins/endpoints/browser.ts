import type { FastifyInstance } from 'fastify'
import { finish, start, stateOf } from '../../src/browser/impersonation.js'
import { pages } from '../console/pages.js'
import { factsOf, OWN_ROUTE, scopeOf } from '../switch/scope.js'

const MAX_BODY_BYTES = 16 * 1024

// These are the way out of a switch that is refused, so they never run switched, and nothing in the cookie stops them.
const open = {
  config: {
    switchOnce: { public: true, impersonation: false },
    [OWN_ROUTE]: { open: true, ignoresCookie: true }
  }
}

/** `/impersonation`, the banner and the console. */
export async function browser(app: FastifyInstance): Promise<void> {
  const scope = scopeOf(app)

  // The body stays text, so that no parser of the host's can turn a form into a switch.
  app.removeAllContentTypeParsers()
  app.addContentTypeParser(
    '*',
    { parseAs: 'string', bodyLimit: MAX_BODY_BYTES },
    (_request, body, done) => done(null, body)
  )

  app.get('/impersonation', open, (request) => stateOf(scope.engine, factsOf(request)))

  app.post('/impersonation', open, async (request, reply) => {
    const { setCookie, body } = await start(scope.engine, factsOf(request), request.body)
    return reply.header('set-cookie', setCookie).send(body)
  })

  app.delete('/impersonation', open, async (request, reply) => {
    const { setCookie, body } = finish(scope.engine, factsOf(request))
    return reply.header('set-cookie', setCookie).send(body)
  })

  await app.register(pages, { route: open })
}
