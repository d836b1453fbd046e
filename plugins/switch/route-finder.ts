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
import type { Rules } from '../../src/routes/rules.js'
import { accessByRules, accessOf, isConfigured } from './route-config.js'
import type { Scope } from './scope.js'

// The service would answer 404. This basis says that no rule of the plugin denies the request.
const NO_ROUTE: Access = { ...NO_RULE, basis: 'authenticated' }

// The options of Fastify that decide which route a path has.
const ROUTER_OPTIONS = [
  'caseSensitive',
  'ignoreTrailingSlash',
  'ignoreDuplicateSlashes',
  'maxParamLength',
  'allowUnsafeRegex',
  'useSemicolonDelimiter'
]

type Router = Instance<HTTPVersion.V1>

interface SeenRoute {
  readonly url: string
  readonly options: RouteOptions
}

/**
 * Checks each route's config as it is added, and returns a function that finds a path's route for
 * `can-i`. Fastify says whether a path has a route but not which one, so the routes are mirrored in
 * a second instance of its router.
 */
export function watchRoutes(app: FastifyInstance, rules: Rules | undefined): Scope['routeFor'] {
  const seen: SeenRoute[] = []
  let mirror: Router | undefined

  app.addHook('onRoute', (options) => {
    accessOf(options.config, options.method, options.url)
    seen.push({ url: options.url, options })
    if (hasTrailingSlashAlias(options)) seen.push({ url: `${options.url}/`, options })
  })

  return (methods, path) =>
    methods.flatMap((method) => {
      mirror ??= mirrorOf(app, seen)
      const route = findRoute(app, mirror, method, path)
      const config = route?.options.config
      const access = route === undefined ? NO_ROUTE : accessOf(config, method, route.url)
      if (rules === undefined || isConfigured(config)) return [access]
      return accessByRules(rules, [method], path, access)
    })
}

/** Fastify adds `/prefix/` beside `/prefix` without calling `onRoute` for it. */
function hasTrailingSlashAlias({
  routePath,
  prefix,
  prefixTrailingSlash
}: RouteOptions & { routePath: string; prefix: string }): boolean {
  return routePath === '' && prefix !== '' && (prefixTrailingSlash ?? 'both') === 'both'
}

/** Trusts the mirror only where it and Fastify's own router find the same parameters. */
function findRoute(
  app: FastifyInstance,
  mirror: Router,
  method: string,
  path: string
): SeenRoute | undefined {
  const real = app.findRoute({ method, url: path }) as { params: object } | null
  const mirrored = mirror.find(method as HTTPMethod, path)
  if (real === null && mirrored === null) return undefined
  const route = mirrored?.store as SeenRoute | undefined
  const hasSameParams = isDeepStrictEqual({ ...real?.params }, { ...mirrored?.params })
  if (route === undefined || isConstrained(route) || !hasSameParams) {
    throw new SwitchOnceError(
      'NOT_SUPPORTED',
      "can-i cannot see this route's rule: it is outside the plugin's scope, has constraints, " +
        'or was added before the plugin. Send the request itself.'
    )
  }
  return route
}

function mirrorOf(app: FastifyInstance, seen: readonly SeenRoute[]): Router {
  const router = createRouter(routerConfigOf(app))
  // Constrained routes go first. Where one shares a path with a plain route, the answer depends on
  // the headers, so the constrained one must be the one that is found.
  const constrained = seen.filter(isConstrained)
  const plain = seen.filter((route) => !isConstrained(route))
  for (const route of [...constrained, ...plain]) {
    for (const method of [route.options.method].flat() as HTTPMethod[]) {
      try {
        router.on(method, route.url, () => {}, route)
      } catch {
        // The path is taken, by a constrained route or by this one without its trailing slash.
      }
    }
  }
  return router
}

/** Fastify takes these options under `routerOptions`, or at the top level. */
function routerConfigOf(app: FastifyInstance): Config<HTTPVersion.V1> {
  const { routerOptions, ...config } = app.initialConfig as Record<string, unknown> & {
    routerOptions?: Record<string, unknown>
  }
  return Object.fromEntries(ROUTER_OPTIONS.map((key) => [key, routerOptions?.[key] ?? config[key]]))
}

function isConstrained({ options }: SeenRoute): boolean {
  return Object.keys(options.constraints ?? {}).length > 0
}
