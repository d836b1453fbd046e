import type {
  FastifyInstance,
  FastifyReply,
  FastifyRequest,
  HookHandlerDoneFunction
} from 'fastify'
import type { AuditFields } from '../../src/audit/record.js'
import { withFinishHint } from '../../src/browser/refusals.js'
import type { Engine } from '../../src/decision/engine.js'
import { SwitchOnceError } from '../../src/support/errors.js'
import type { Identity } from '../../src/identity/identity.js'
import type { User } from '../../src/identity/user.js'
import { admit, auditFieldsFrom } from '../../src/decision/admit.js'
import type { Decision } from '../../src/decision/decide.js'
import { asksToSwitch } from '../../src/decision/facts.js'
import type { Access } from '../../src/routes/access.js'
import { hideCookies, pinUser, showUser } from './effective-user.js'
import { isGone, noteError, onEnd, type Ending } from './ending.js'
import { describeRequest } from './facts.js'
import { addErrorHeaders, clearDeadCookie } from './refusal.js'
import { sealHeaders } from './response-headers.js'
import { accessOf } from './route-config.js'
import { FACTS, OWN_ROUTE, SCOPE, AUDIT_FIELDS, type OwnRoute, type Scope } from './scope.js'

interface HookSettings {
  readonly hook: 'preHandler' | 'onRequest'
  /** Where the effective user goes. The gateway has no handlers of a host's to show one to. */
  readonly decoratorName: string | undefined
  readonly toUser: (user: User) => unknown
}

interface RouteState {
  readonly access: readonly Access[]
  readonly own: OwnRoute | undefined
  warned: boolean
}

type Writable = Record<string | symbol, unknown>

/** Puts the decision in front of every route in this scope, and carries it out. */
export function addSwitchHook(
  app: FastifyInstance,
  scope: Scope,
  { hook, decoratorName, toUser }: HookSettings
): void {
  const routes = new WeakMap<object, RouteState>()

  // On first use, not in `onRoute`, which misses 404s and routes that were added before us.
  function routeOf(request: FastifyRequest): RouteState {
    const { config, method, url } = request.routeOptions
    let route = routes.get(config)
    if (route === undefined) {
      route = { access: [accessOf(config, method, url)], own: config[OWN_ROUTE], warned: false }
      routes.set(config, route)
    }
    return route
  }

  function switchOnce(
    request: FastifyRequest,
    reply: FastifyReply,
    done: HookHandlerDoneFunction
  ): void {
    const { engine } = scope
    const started = performance.now()
    const route = routeOf(request)
    const facts = ((request as unknown as Writable)[FACTS] = describeRequest(
      request,
      scope,
      route.access,
      route.own
    ))
    const auditFields = ((request as unknown as Writable)[AUDIT_FIELDS] = auditFieldsFrom(facts))
    if (route.own?.open === true && !asksToSwitch(engine.impersonation, facts)) return done()
    const carryOut = (answer: Decision | SwitchOnceError): void => {
      if (answer instanceof SwitchOnceError) {
        clearDeadCookie(reply, answer, engine, facts)
        return done(withFinishHint(answer, engine, facts, app.prefix))
      }
      const { identity, denial } = answer
      if (identity?.switched === true) {
        // The client may have left, or timed out, while we waited. Nothing runs for it then.
        if (reply.sent || isGone(request, reply))
          return finish(engine, auditFields, started, reply, 'aborted')
        warnOfEarlierGuard(request, route)
        swap(reply, identity, engine, auditFields, started)
      } else {
        sealHeaders(reply.raw, engine.impersonation)
      }
      try {
        ;(request as unknown as Writable).switchOnce = identity
        if (identity !== null && decoratorName !== undefined)
          pinUser(request, decoratorName, toUser(identity.user))
      } catch (error) {
        return done(error as Error)
      }
      done(denial)
    }
    const answer = admit(engine, facts, auditFields)
    if (answer instanceof Promise) answer.then(carryOut).catch(done)
    else carryOut(answer)
  }

  function swap(
    reply: FastifyReply,
    identity: Identity,
    engine: Engine,
    auditFields: AuditFields,
    started: number
  ): void {
    const { request } = reply
    sealHeaders(reply.raw, engine.impersonation).switchedTo = identity.user.username
    if (!engine.impersonation.allowCookies) hideCookies(request)
    onEnd(request, reply, (ending) => {
      finish(engine, auditFields, started, reply, ending)
      if (ending !== 'completed' || decoratorName === undefined) return
      try {
        showUser(request, toUser(identity.caller))
      } catch (error) {
        request.log.error({ err: error }, 'toUser failed for the caller')
      }
    })
  }

  function warnOfEarlierGuard(request: FastifyRequest, route: RouteState): void {
    if (
      route.warned ||
      decoratorName === undefined ||
      ((request as unknown as Writable)[decoratorName] ?? null) === null
    )
      return
    route.warned = true
    request.log.warn(
      { route: route.access[0]?.rule },
      `request.${decoratorName} was set before the switch, so an earlier guard has judged the caller, not the target. Register fastify-switch-once before that guard, with hook: 'onRequest'`
    )
  }

  app.decorate(SCOPE, scope)
  app.decorateRequest(FACTS, null)
  app.decorateRequest(AUDIT_FIELDS, null)
  app.decorateRequest('switchOnce', null as never)
  app.addHook(hook as 'onRequest', switchOnce)
  // Responses that end before our hook vary on the header all the same.
  app.addHook('onSend', (_request, reply, _payload, done) => {
    sealHeaders(reply.raw, scope.engine.impersonation)
    done()
  })
  app.addHook('onError', (request, reply, error, done) => {
    noteError(request, error)
    if (error instanceof SwitchOnceError) addErrorHeaders(reply, error, scope.engine)
    done()
  })
}

function finish(
  engine: Engine,
  auditFields: AuditFields,
  started: number,
  reply: FastifyReply,
  ending: Ending
): void {
  const durationMs = Math.round((performance.now() - started) * 10) / 10
  engine.audit.note(
    'switch.finished',
    auditFields,
    ending === 'aborted'
      ? { aborted: true, durationMs }
      : { status: reply.raw.statusCode, durationMs }
  )
}
