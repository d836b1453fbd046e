import type { FastifyRequest } from 'fastify'
import { OptionError } from '../../src/config/input-error.js'
import { editDistance, refuseUndefined, validate } from '../../src/config/validate.js'
import { AccessSchema, compileAccess, NO_RULE, type Access } from '../../src/routes/access.js'
import type { Rules } from '../../src/routes/rules.js'
import { OWN_ROUTE, type OwnRoute } from './scope.js'

/** What the switch hook keeps for a route. */
export interface RouteState {
  /** What the route's config says, or the default. */
  readonly access: readonly [Access]
  /** Whether the route's config outranks the `routes` option. */
  readonly isConfigured: boolean
  readonly own: OwnRoute | undefined
  /** Whether a request with no body can fail the route's schema. */
  readonly validates: boolean
  /** Each of these warnings is logged once for a route. */
  warnedOfGuard: boolean
  warnedOfAnswer: boolean
}

const VALIDATED_PARTS = ['body', 'querystring', 'query', 'params', 'headers']

const routes = new WeakMap<object, RouteState>()

/** A route is read on first use, since `onRoute` misses 404s and routes added before the plugin. */
export function routeStateOf(request: FastifyRequest): RouteState {
  const { config, method, url, schema = {} } = request.routeOptions
  let route = routes.get(config)
  if (route === undefined) {
    route = {
      access: [accessOf(config, method, url)],
      isConfigured: isConfigured(config),
      own: config[OWN_ROUTE],
      validates: VALIDATED_PARTS.some((part) => part in schema),
      warnedOfGuard: false,
      warnedOfAnswer: false
    }
    routes.set(config, route)
  }
  return route
}

/** No rule applies to our own endpoints, or one for `/*` could make them public. */
export function isConfigured(config: object = {}): boolean {
  return Reflect.get(config, 'switchOnce') !== undefined || OWN_ROUTE in config
}

/** The rule for each method, or `fallback` if it has none. It throws as `Rules.match` does. */
export function accessByRules(
  rules: Rules,
  methods: readonly string[],
  path: string,
  fallback: Access
): Access[] {
  return rules.match(methods, path).map((rule) => (rule === NO_RULE ? fallback : rule))
}

/** Reads a route's `config.switchOnce`. A mistake throws, so that it cannot leave a route open. */
export function accessOf(
  config: object | undefined,
  method: unknown,
  url: string | undefined
): Access {
  const rule = `${String(method)} ${url ?? '(not found)'}`
  const configPath = `${rule}: config`
  const misspelt = Object.keys(config ?? {}).find(isMisspeltKey)
  if (misspelt !== undefined) {
    throw new OptionError(
      [configPath, misspelt],
      'unknown key. The nearest valid key is "switchOnce"'
    )
  }
  const { switchOnce = {} } = (config ?? {}) as { switchOnce?: unknown }
  const path = [configPath, 'switchOnce']
  const options = validate(AccessSchema, switchOnce, path)
  refuseUndefined(options, path)
  return compileAccess(options, rule, path)
}

function isMisspeltKey(name: string): boolean {
  return name !== 'switchOnce' && editDistance(name.toLowerCase(), 'switchonce') <= 2
}
