import { isDeepStrictEqual } from 'node:util'
import type { FastifyInstance, RouteOptions } from 'fastify'
import createRouter, {
  type Config,
  type HTTPMethod,
  type HTTPVersion,
  type Instance
} from 'find-my-way'
import { SwitchOnceError } from '../../src/support/errors.js'
import { NO_RULE, type Access } from '../../src/routes/access.js'
import { accessOf } from './route-config.js'
import type { Scope } from './scope.js'

// Its basis says that no rule of ours denied the request: the service would answer 404.
const NO_ROUTE: Access = { ...NO_RULE, basis: 'authenticated' }

interface SeenRoute {
  readonly url: string
  readonly options: RouteOptions
}

/**
 * Checks each route's config as it is added, and finds a path's route for `can-i`. Fastify says whether
 * a path has a route but not which, so the routes are mirrored in a second instance of its router.
 */
export function watchRoutes(app: FastifyInstance): Scope['routeFor'] {
  const seen: SeenRoute[] = []
  let mirror: Instance<HTTPVersion.V1> | undefined

  app.addHook('onRoute', (options) => {
    accessOf(options.config, options.method, options.url)
    seen.push({ url: options.url, options })
    // Fastify adds `/prefix/` beside `/prefix` without telling `onRoute`.
    if (
      options.routePath === '' &&
      options.prefix !== '' &&
      (options.prefixTrailingSlash ?? 'both') === 'both'
    ) {
      seen.push({ url: `${options.url}/`, options })
    }
  })

  return (methods, path) =>
    methods.map((method) => {
      const real = app.findRoute({ method, url: path }) as { params: object } | null
      const mirrored = (mirror ??= mirrorOf(app, seen)).find(method as HTTPMethod, path)
      if (real === null && mirrored === null) return NO_ROUTE
      const route = mirrored?.store as SeenRoute | undefined
      if (
        route === undefined ||
        isConstrained(route) ||
        !isDeepStrictEqual({ ...real?.params }, { ...mirrored?.params })
      ) {
        throw new SwitchOnceError(
          'NOT_SUPPORTED',
          "can-i cannot see this route's rule: it is outside the plugin's scope, has constraints, or was added before the plugin. Send the request itself."
        )
      }
      return accessOf(route.options.config, method, route.url)
    })
}

function mirrorOf(app: FastifyInstance, seen: readonly SeenRoute[]): Instance<HTTPVersion.V1> {
  const { routerOptions, ...config } = app.initialConfig as Record<string, unknown> & {
    routerOptions?: Record<string, unknown>
  }
  const keys = [
    'caseSensitive',
    'ignoreTrailingSlash',
    'ignoreDuplicateSlashes',
    'maxParamLength',
    'allowUnsafeRegex',
    'useSemicolonDelimiter'
  ]
  const settings = Object.fromEntries(keys.map((key) => [key, routerOptions?.[key] ?? config[key]]))
  const router = createRouter(settings as Config<HTTPVersion.V1>)
  // Constrained routes go first: where one shares a path with a plain route, the answer depends on headers.
  for (const route of seen.toSorted(
    (a, b) => Number(isConstrained(b)) - Number(isConstrained(a))
  )) {
    for (const method of [route.options.method].flat() as HTTPMethod[]) {
      try {
        router.on(method, route.url, () => {}, route)
      } catch {
        // The path is taken, by a constrained twin or by the same route without its trailing slash.
      }
    }
  }
  return router
}

function isConstrained({ options }: SeenRoute): boolean {
  return Object.keys(options.constraints ?? {}).length > 0
}
