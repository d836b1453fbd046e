import type { FastifyInstance, FastifyRequest } from 'fastify'
import type { Engine } from '../../src/decision/engine.js'
import type { RequestFacts } from '../../src/decision/facts.js'
import type { EngineOptions } from '../../src/decision/schema.js'
import type { User } from '../../src/identity/user.js'
import type { Access } from '../../src/routes/access.js'
import type { Rules } from '../../src/routes/rules.js'
import { requestStateOf } from './request-state.js'

/** What the plugin or the gateway shares with the hook and the endpoints. */
export interface Scope {
  /** Read it afresh for each request: the gateway replaces it on a reload. */
  readonly engine: Engine
  /** The plugin's `routes`. The gateway applies its own in the `subject` of a route. */
  readonly accessRules?: Rules | undefined
  /** The client's address, whether it came over HTTPS, and the host, after any trusted proxies. */
  clientOf(request: FastifyRequest): Pick<RequestFacts, 'ip' | 'secure' | 'host'>
  /** The rule for each method at this path, for `can-i`. It throws if it cannot find out. */
  routeFor(methods: readonly string[], path: string): readonly Access[]
}

/** The plugin's options that say how a decision is carried out. */
export interface HookSettings {
  readonly hook: 'preHandler' | 'onRequest'
  /** The request property for the effective user. The gateway runs no host code, so it has none. */
  readonly decoratorName: string | undefined
  readonly authenticate?: EngineOptions['authenticate']
  readonly toUser?: HostFunction | undefined
  readonly toSession?: HostFunction | undefined
}

export type HostFunction = (user: User, request: FastifyRequest) => unknown

/** One registration of the switch hook. */
export interface Setup extends HookSettings {
  readonly scope: Scope
  readonly prefix: string
}

/** Route config that only this package's own routes set, under the key `OWN_ROUTE`. */
export interface OwnRoute {
  /** The `methods` and `paths` of grants do not apply to the route. */
  readonly exempt?: boolean
  /** Browser mode's cookie does not ask for a switch on this route. */
  readonly ignoresCookie?: boolean
  /**
   * A request that asks for no switch is not decided at all, so even a disabled caller gets in.
   * The handler must serve no data, or ask for a decision itself.
   */
  readonly open?: boolean
  /** A front proxy is asking, and relays the client's request after any 2xx. */
  readonly isSubrequest?: boolean
  /** The request to decide, where the route stands for another, as in proxy and forward auth. */
  readonly subject?: (
    request: FastifyRequest
  ) => Pick<RequestFacts, 'methods' | 'url' | 'path' | 'route' | 'host'>
}

export const OWN_ROUTE = Symbol('switch-once own route')
export const SCOPE = Symbol('switch-once scope')

/** The scope that `addSwitchHook` has put on this instance, or on one around it. */
export function scopeOf(app: FastifyInstance): Scope {
  return (app as FastifyInstance & { [SCOPE]: Scope })[SCOPE]
}

/** The facts on which this request was decided, with the caller's cookies still in them. */
export function factsOf(request: FastifyRequest): RequestFacts {
  return requestStateOf(request).facts
}

// No entry point's declarations import this file, so a host does not see this key.
declare module 'fastify' {
  interface FastifyContextConfig {
    [OWN_ROUTE]?: OwnRoute
  }
}
