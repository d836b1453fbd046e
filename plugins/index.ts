import { Type } from '@sinclair/typebox'
import type { FastifyInstance, FastifyPluginAsync, FastifyRequest } from 'fastify'
import fastifyPlugin from 'fastify-plugin'
import { AuditLog, type AuditListener } from '../src/audit/log.js'
import type { AuditEvent } from '../src/audit/record.js'
import type { CustomAuthenticate } from '../src/authentication/custom.js'
import { formatPath, OptionError } from '../src/config/input-error.js'
import { EngineSchema, type EngineOptions } from '../src/decision/schema.js'
import { Callback, OneOf, Section, Text } from '../src/config/types.js'
import { validate } from '../src/config/validate.js'
import { hostDirectory, type UserDirectory } from '../src/management/host-directory.js'
import { createEngine } from '../src/decision/engine.js'
import type { Identity } from '../src/identity/identity.js'
import type { User } from '../src/identity/user.js'
import type { AccessOptions } from '../src/routes/access.js'
import { createVerifier } from './switch/jwt-verifier.js'
import { addSwitchHook } from './switch/hook.js'
import { watchRoutes } from './switch/route-finder.js'
import type { Scope } from './switch/scope.js'

export { SwitchOnceError } from '../src/support/errors.js'
export { SWITCH_USER_ONCE_HEADER } from '../src/identity/headers.js'
export type { AuditRecord } from '../src/audit/record.js'
export type { UserEntry } from '../src/identity/user.js'
export type { Identity, User }

/** The options of the plugin. An unknown key or a bad value makes `register` fail. */
export interface SwitchOnceOptions extends Omit<EngineOptions, 'authenticate'> {
  /** How callers prove who they are. At least one method is required. */
  authenticate: Omit<EngineOptions['authenticate'], 'custom'> & {
    /** The host's own authentication, such as a session. It is given the Fastify request. */
    custom?: CustomAuthenticate<FastifyRequest>
  }
  /**
   * The Fastify hook in which requests are decided. `onRequest` decides before the body is parsed,
   * and before `onRequest` guards that are added later. Default: `preHandler`.
   */
  hook?: 'preHandler' | 'onRequest'
  /** The request property that holds the effective user. Default: `user`. */
  decoratorName?: string
  /**
   * Converts a user to the host's own shape for that property, whether the request is switched or
   * not. Default: the user as it is.
   */
  toUser?: (user: User) => unknown
}

// `request.user` is left undeclared, since its type is the host's to choose.
declare module 'fastify' {
  interface FastifyRequest {
    /**
     * The effective user, the caller, and whether the request is switched. On a public route, check
     * for null: that is its value when there is neither a switch header nor a valid credential.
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
  toUser: Callback<(user: User) => unknown>(),
  // Fastify passes its own options of `register` along.
  prefix: Type.Optional(
    Type.Never({ expected: 'no prefix here: register the plugin inside a scope that has one' })
  ),
  logLevel: Type.Optional(Type.Unknown()),
  logSerializers: Type.Optional(Type.Unknown())
})

async function register(app: FastifyInstance, given: SwitchOnceOptions): Promise<void> {
  const options = validate(OptionsSchema, given)
  const {
    hook = 'preHandler',
    decoratorName = 'user',
    toUser = (user: User): User => user
  } = options
  if (app.hasDecorator('switchOnce')) {
    throw new OptionError(
      [],
      'fastify-switch-once is already registered in this scope or one around it'
    )
  }
  if (decoratorName === 'switchOnce') {
    throw new OptionError(['decoratorName'], 'is taken by request.switchOnce')
  }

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
  for (const { path, problem } of engine.warnings) app.log.warn(`${formatPath(path)}: ${problem}`)

  const scope: Scope = {
    engine,
    clientOf: (request) => ({ ip: request.ip ?? null, secure: request.protocol === 'https' }),
    routeFor: watchRoutes(app)
  }
  app.decorate('switchOnce', { directory: hostDirectory(engine), on: audit.on.bind(audit) })
  addSwitchHook(app, scope, { hook, decoratorName, toUser })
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
