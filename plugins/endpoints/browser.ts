import type { FastifyInstance } from 'fastify'
import { finish, start, stateOf } from '../../src/browser/impersonation.js'
import { pages } from '../console/pages.js'
import { factsOf, OWN_ROUTE, scopeOf } from '../switch/scope.js'
import { keepBodiesAsText } from './text-body.js'

const MAX_BODY_BYTES = 16 * 1024

// A browser whose switch is refused needs these routes to end it. They therefore never run
// switched, and nothing in the cookie can block them.
const OPEN_ROUTE = {
  config: {
    switchOnce: { public: true, impersonation: false },
    [OWN_ROUTE]: { open: true, ignoresCookie: true }
  }
}

/** `/impersonation`, the banner and the console. */
export async function browser(app: FastifyInstance): Promise<void> {
  const scope = scopeOf(app)
  keepBodiesAsText(app, MAX_BODY_BYTES)

  app.get('/impersonation', OPEN_ROUTE, (request) => stateOf(scope.engine, factsOf(request)))

  app.post('/impersonation', OPEN_ROUTE, async (request, reply) => {
    const { setCookie, body } = await start(scope.engine, factsOf(request), request.body)
    return reply.header('set-cookie', setCookie).send(body)
  })

  app.delete('/impersonation', OPEN_ROUTE, async (request, reply) => {
    const { setCookie, body } = finish(scope.engine, factsOf(request))
    return reply.header('set-cookie', setCookie).send(body)
  })

  // For the refusal page, whose form can send no DELETE.
  app.post('/impersonation/finish', OPEN_ROUTE, async (request, reply) => {
    const { setCookie, body } = finish(scope.engine, factsOf(request))
    return reply.header('set-cookie', setCookie).redirect(body.returnTo ?? '/', 303)
  })

  await app.register(pages, { route: OPEN_ROUTE })
}
