import { METHODS } from 'node:http'
import type { FastifyInstance } from 'fastify'
import { SwitchOnceError } from '../../src/support/errors.js'
import { canI } from '../../src/decision/can-i.js'
import { methodsOf } from '../../src/routes/methods.js'
import { withoutQuery } from '../../src/routes/readings.js'
import { factsOf, OWN_ROUTE, scopeOf } from '../switch/scope.js'

const EXEMPT_ROUTE = { config: { [OWN_ROUTE]: { exempt: true } } }

// A path as it is sent: a slash, and then only visible ASCII.
const ENCODED_PATH = /^\/[!-~]*$/

/** `/whoami` and `/can-i`: the two questions that run nothing. */
export async function questions(app: FastifyInstance): Promise<void> {
  const scope = scopeOf(app)

  app.get('/whoami', EXEMPT_ROUTE, async (request) => {
    const { user, caller, switched, limitRoles } = request.switchOnce
    return { user, caller, switched, limitRoles }
  })

  app.get<{ Querystring: Record<string, unknown> }>('/can-i', EXEMPT_ROUTE, async (request) => {
    const { method, url } = readQuestion(request.query)
    const facts = factsOf(request)
    const methods = methodsOf(method, url, facts.headers)
    const path = withoutQuery(url)
    const route = scope.routeFor(methods, path)
    return canI(scope.engine, request.switchOnce, {
      ...facts,
      methods,
      url,
      path,
      route,
      exempt: false,
      alwaysGuarded: path.startsWith(`${app.prefix}/`)
    })
  })
}

function readQuestion(query: Record<string, unknown>): { method: string; url: string } {
  const { method = 'GET', path: url } = query
  const isMethod = typeof method === 'string' && METHODS.includes(method.toUpperCase())
  const isPath = typeof url === 'string' && ENCODED_PATH.test(url)
  if (!isMethod || !isPath) {
    throw new SwitchOnceError(
      'BAD_REQUEST',
      'Send method and path once each, as in ?method=GET&path=/orders. The path is as on the ' +
        'wire: percent-encoded, and then encoded for the query.'
    )
  }
  return { method: method.toUpperCase(), url }
}
