import { Type, type Static } from '@sinclair/typebox'
import type { FastifyInstance, FastifyPluginAsync, FastifyRequest } from 'fastify'
import fastifyPlugin from 'fastify-plugin'
import { AuditLog, type AuditListener } from '../src/audit/log.js'
import type { AuditEvent } from '../src/audit/record.js'
import type { CustomAuthenticate } from '../src/authentication/custom.js'
import { formatPath, OptionError } from '../src/config/input-error.js'
import { EngineSchema, type EngineOptions } from '../src/decision/schema.js'
import { Callback, OneOf, Section, Text } from '../src/config/types.js'
import { refuseUndefined, validate } from '../src/config/validate.js'
import { hostDirectory, type UserDirectory } from '../src/management/host-directory.js'
import { createEngine } from '../src/decision/engine.js'
import type { Identity, IdentityData } from '../src/identity/identity.js'
import type { User } from '../src/identity/user.js'
import type { AccessOptions } from '../src/routes/access.js'
import { AccessRuleSchema, compileAccessRules, type Rules } from '../src/routes/rules.js'
import { watchSessionReads } from './switch/earlier-hooks.js'
import { awaitRestoredCaller, warnOfOtherJwtProperty } from './switch/effective-user.js'
import { createVerifier } from './switch/jwt-verifier.js'
import { addSwitchHook } from './switch/hook.js'
import { watchRoutes } from './switch/route-finder.js'
import type { HostFunction, Scope } from './switch/scope.js'
import { fillLaterSessions } from './switch/sessions.js'
import { warnOfUnguardedRoutes } from './switch/unguarded-routes.js'

export { SwitchOnceError } from '../src/support/errors.js'
export { SWITCH_USER_ONCE_HEADER } from '../src/identity/headers.js'
export type { AuditRecord } from '../src/audit/record.js'
export type { UserEntry } from '../src/identity/user.js'
export { withSwitchHeaders } from './switch/swagger.js'
export type { Identity, IdentityData, User }

type SessionData = object | null | undefined

/** The options of the plugin. An unknown key or a bad value makes `register` fail. */
export interface SwitchOnceOptions extends Omit<EngineOptions, 'authenticate'> {
  /** How callers prove who they are. At least one method is required. */
  authenticate: Omit<EngineOptions['authenticate'], 'custom'> & {
    /** The host's own authentication, such as a session. It is given the Fastify request. */
    custom?: CustomAuthenticate<FastifyRequest>
  }
  /**
   * The Fastify hook in which the user is swapped. With `onRequest`, the `onRequest` and
   * `preValidation` guards that are added later judge the target. Default: `preHandler`.
   */
  hook?: 'preHandler' | 'onRequest'
  /** The request property that holds the effective user. Default: `user`. */
  decoratorName?: string
  /**
   * Converts a user to the host's own shape for that property, whether the request is switched or
   * not. It may be async, and has 5 seconds. If it fails, so does the request. Default: the user as
   * it is.
   */
  toUser?: (user: User, request: FastifyRequest) => unknown
  /**
   * What the throwaway session of a switched request holds: whatever your login would store for
   * this user. It may be async, and has 5 seconds. Default: the session is empty.
   */
  toSession?: (user: User, request: FastifyRequest) => SessionData | PromiseLike<SessionData>
  /**
   * Rules by path, as in the gateway, for routes that you cannot edit. A route's own
   * `config.switchOnce` wins, and a path with no rule keeps the default.
   */
  routes?: readonly (Static<typeof AccessRuleSchema> & AccessOptions)[]
}

// `request.user` is left undeclared, since its type is the host's to choose.
declare module 'fastify' {
  interface FastifyRequest {
    /**
     * The effective user, the caller, and whether the request is switched. On a public route, check
     * for null: that is its value when there is neither a switch header nor a valid credential. It
     * is null too on a request that `unswitched: 'pass'` leaves alone.
     */
    readonly switchOnce: Identity
  }
  interface FastifyContextConfig {
    /** Who may use this route, and whether as another user. Default: any authenticated user. */
    switchOnce?: AccessOptions
  }
  interface FastifyInstance {
    /** What fastify-switch-once offers to the host's own code. */
    readonly switchOnce: {
      /** Finds, lists and changes the users of the directory that decides requests. */
      readonly directory: UserDirectory
      /** Subscribes to audit records, and returns a function that unsubscribes. */
      on<Event extends AuditEvent>(event: Event, listener: AuditListener<Event>): () => void
    }
  }
}

const OptionsSchema = Section({
  ...EngineSchema.properties,
  hook: Type.Optional(OneOf('preHandler', 'onRequest')),
  decoratorName: Type.Optional(Text),
  toUser: Callback<HostFunction>(),
  toSession: Callback<HostFunction>(),
  routes: Type.Optional(Type.Array(AccessRuleSchema, { expected: 'a list of rules' })),
  // Fastify passes its own options of `register` along.
  prefix: Type.Optional(
    Type.Never({ expected: 'no prefix here: register the plugin inside a scope that has one' })
  ),
  logLevel: Type.Optional(Type.Unknown()),
  logSerializers: Type.Optional(Type.Unknown())
})

async function register(app: FastifyInstance, given: SwitchOnceOptions): Promise<void> {
  const options = validate(OptionsSchema, given)
  const { hook = 'preHandler', decoratorName = 'user', authenticate, toUser, toSession } = options
  if (app.hasDecorator('switchOnce')) {
    throw new OptionError(
      [],
      'fastify-switch-once is already registered in this scope or one around it'
    )
  }
  if (decoratorName === 'switchOnce') {
    throw new OptionError(['decoratorName'], 'is taken by request.switchOnce')
  }
  if (toSession !== undefined && options.impersonation?.allowCookies === true) {
    throw new OptionError(
      ['toSession'],
      "cannot go with impersonation.allowCookies, which keeps the caller's session"
    )
  }
  const accessRules = compileRoutes(options.routes)

  const context = { log: app.log, now: () => Date.now() }
  const audit = new AuditLog(context)
  const engine = await createEngine(options, audit, createVerifier, context)
  try {
    audit.open(options.audit)
  } catch (error) {
    await engine.close()
    throw error
  }
  app.addHook('onClose', async () => {
    await Promise.all([engine.close(), audit.close()])
  })
  for (const { path, problem } of [...engine.warnings, ...(accessRules?.warnings() ?? [])]) {
    app.log.warn(`${formatPath(path)}: ${problem}`)
  }

  const scope: Scope = {
    engine,
    accessRules,
    clientOf: ({ ip, protocol, host }) => ({
      ip: ip ?? null,
      secure: protocol === 'https',
      host: host === '' ? undefined : host
    }),
    routeFor: watchRoutes(app, accessRules)
  }
  app.decorate('switchOnce', { directory: hostDirectory(engine), on: audit.on.bind(audit) })
  addSwitchHook(app, scope, { hook, decoratorName, authenticate, toUser, toSession })
  if (toUser !== undefined) awaitRestoredCaller(app)
  if (toSession !== undefined && hook === 'onRequest') fillLaterSessions(app)
  const mayUseSessions = authenticate.custom !== undefined || toSession !== undefined
  if (mayUseSessions && hook === 'preHandler') watchSessionReads(app, scope)
  warnOfUnguardedRoutes(app, hook)
  warnOfOtherJwtProperty(app, decoratorName)
}

function compileRoutes(routes: SwitchOnceOptions['routes'] = []): Rules | undefined {
  // A `roles` that is undefined by mistake would otherwise leave its paths open to every user.
  for (const [index, rule] of routes.entries()) refuseUndefined(rule, ['routes', index])
  return routes.length === 0 ? undefined : compileAccessRules(routes)
}

/**
 * Authenticates every request in its scope, applies or refuses `X-Switch-User-Once`, and checks
 * route roles.
 *
 * @example
 * await app.register(switchOnce, {
 *   authenticate: { jwt: [{ issuer, audience, jwksUri }] },
 *   directory: { file: 'users.yaml' }
 * })
 */
const switchOnce: FastifyPluginAsync<SwitchOnceOptions> = fastifyPlugin(register, {
  fastify: '5.x',
  name: 'fastify-switch-once'
})

export default switchOnce
