import type { FastifyInstance, FastifyRequest } from 'fastify'
import type { AuditFields } from '../../src/audit/record.js'
import type { Engine } from '../../src/decision/engine.js'
import type { RequestFacts } from '../../src/decision/facts.js'
import type { Access } from '../../src/routes/access.js'

/** What the plugin or the gateway shares with the hook and the endpoints. */
export interface Scope {
  /** Read it afresh for each request: the gateway replaces it on a reload. */
  readonly engine: Engine
  /** The client's address, and whether it came over HTTPS, after any trusted proxies. */
  clientOf(request: FastifyRequest): Pick<RequestFacts, 'ip' | 'secure'>
  /** The rule that each method would meet at this path, for `can-i`. Throws where it cannot tell. */
  routeFor(methods: readonly string[], path: string): readonly Access[]
}

/** Route config that only our own routes set, under the key `OWN_ROUTE`. */
export interface OwnRoute {
  readonly exempt?: boolean
  readonly ignoresCookie?: boolean
  /** Anyone reaches it who asks for no switch, a disabled caller too. Its handler serves no data, or asks for a decision. */
  readonly open?: boolean
  /** For a route that stands for some other request, as the proxy's and forward auth's do. */
  readonly subject?: (
    request: FastifyRequest
  ) => Pick<RequestFacts, 'methods' | 'url' | 'path' | 'route'>
}

export const OWN_ROUTE = Symbol('switch-once own route')
export const SCOPE = Symbol('switch-once scope')
export const FACTS = Symbol('switch-once facts')
export const AUDIT_FIELDS = Symbol('switch-once auditFields')

export function scopeOf(app: FastifyInstance): Scope {
  return (app as unknown as Record<typeof SCOPE, Scope>)[SCOPE]
}

/** The facts on which this request was decided, with the caller's cookies still in them. */
export function factsOf(request: FastifyRequest): RequestFacts {
  return (request as unknown as Record<typeof FACTS, RequestFacts>)[FACTS]
}

/** What the decision noted of this request, for an endpoint that writes an audit record of its own. */
export function auditFieldsOf(request: FastifyRequest): AuditFields {
  return (request as unknown as Record<typeof AUDIT_FIELDS, AuditFields>)[AUDIT_FIELDS]
}

declare module 'fastify' {
  interface FastifyContextConfig {
    [OWN_ROUTE]?: OwnRoute
  }
}
