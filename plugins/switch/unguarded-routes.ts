import type { FastifyInstance } from 'fastify'
import type { HookSettings } from './scope.js'

const MAX_NAMED_ROUTES = 5

// In `printRoutes`, a line has the tree's branches, the rest of a path, and its methods.
const ROUTE_LINE = /^(?<branches>[│├└─ ]+)(?<path>[^•].*) \((?<methods>[A-Z, -]+)\)/

/** Warns at start-up of the routes that the switch hook can be seen not to reach. */
export function warnOfUnguardedRoutes(app: FastifyInstance, hook: HookSettings['hook']): void {
  const isAheadOfExpress = hook === 'onRequest' && !app.hasDecorator('express')
  const scopes = [app]
  app.addHook('onRegister', (scope) => {
    scopes.push(scope)
  })

  app.addHook('onReady', (done) => {
    if (!isAheadOfExpress && scopes.some((scope) => scope.hasDecorator('express'))) {
      app.log.warn(
        'Routes of @fastify/express answer before fastify-switch-once runs, so they ignore ' +
          "X-Switch-User-Once. Register it before @fastify/express, with hook: 'onRequest'"
      )
    }
    const outside = isRoot(app) ? [] : routesWithoutHook(app)
    if (outside.length > 0) {
      app.log.warn(
        { routes: outside.slice(0, MAX_NAMED_ROUTES), count: outside.length },
        'Some routes are outside the scope of fastify-switch-once, so they ignore ' +
          'X-Switch-User-Once. To cover them, register it on the root instance'
      )
    }
    done()
  })
}

/** A scope inherits from the instance around it. */
function isRoot(app: FastifyInstance): boolean {
  return !('addHook' in (Object.getPrototypeOf(app) as object))
}

/** `onRoute` sees nothing outside its scope, so the routes are read from Fastify's own listing. */
function routesWithoutHook(app: FastifyInstance): string[] {
  const listing = app.printRoutes({ includeHooks: true, commonPrefix: false })
  const routes: { name: string; hasHook: boolean }[] = []
  const parts: string[] = []
  for (const line of listing.split('\n')) {
    const { branches, path, methods } = ROUTE_LINE.exec(line)?.groups ?? {}
    const last = routes.at(-1)
    if (branches !== undefined && path !== undefined && !line.includes('• (')) {
      // Each level of the tree is four characters wide.
      parts.splice(branches.length / 4 - 1, Infinity, path)
      routes.push({ name: `${methods} ${parts.join('')}`, hasHook: false })
    } else if (last !== undefined && line.includes('"switchOnce()"')) {
      last.hasHook = true
    }
  }
  return routes
    .filter(({ name, hasHook }) => !hasHook && !/^(HEAD|OPTIONS) /.test(name))
    .map(({ name }) => name)
}
