import type {
  FastifyInstance,
  FastifyReply,
  FastifyRequest,
  HookHandlerDoneFunction
} from 'fastify'
import { durationSince } from '../../src/audit/record.js'
import { withFinishHint } from '../../src/browser/refusals.js'
import { admit } from '../../src/decision/admit.js'
import type { Decision } from '../../src/decision/decide.js'
import { asksToSwitch } from '../../src/decision/facts.js'
import type { Identity } from '../../src/identity/identity.js'
import type { User } from '../../src/identity/user.js'
import type { Access } from '../../src/routes/access.js'
import { SwitchOnceError } from '../../src/support/errors.js'
import { isPromise } from '../../src/support/steps.js'
import { hideCookies, pinUser } from './effective-user.js'
import { isGone, noteTimeout, onEnd, type Ending } from './ending.js'
import { describeRequest } from './facts.js'
import { addErrorHeaders, clearUnusableCookie } from './refusal.js'
import {
  createRequestState,
  declareRequestState,
  requestStateOf,
  type RequestState
} from './request-state.js'
import { controlHeaders } from './response-headers.js'
import { accessOf } from './route-config.js'
import { OWN_ROUTE, SCOPE, type OwnRoute, type Scope } from './scope.js'

interface HookSettings {
  readonly hook: 'preHandler' | 'onRequest'
  /** The request property for the effective user. The gateway runs no host code, so it has none. */
  readonly decoratorName: string | undefined
  readonly toUser: (user: User) => unknown
}

interface RouteState {
  readonly access: readonly [Access]
  readonly own: OwnRoute | undefined
  /** Whether the log has had the warning about an earlier guard on this route. */
  warned: boolean
}

type SwitchHook = (
  request: FastifyRequest,
  reply: FastifyReply,
  done: HookHandlerDoneFunction
) => void

/** Puts the decision in front of every route in this scope, and carries it out. */
export function addSwitchHook(app: FastifyInstance, scope: Scope, settings: HookSettings): void {
  app.decorate(SCOPE, scope)
  declareRequestState(app)
  app.decorateRequest('switchOnce', null as never)
  // Both hooks have the same signature, but the overloads of `addHook` take no union of names.
  app.addHook(settings.hook as 'onRequest', createSwitchHook(scope, settings, app.prefix))
  // A response that ends before the switch hook needs the `Vary` header too.
  app.addHook('onSend', (_request, reply, _payload, done) => {
    controlHeaders(reply.raw, scope.engine.impersonation)
    done()
  })
  app.addHook('onError', (request, reply, error, done) => {
    noteTimeout(request, error)
    if (error instanceof SwitchOnceError) addErrorHeaders(reply, error, scope.engine)
    done()
  })
}

function createSwitchHook(scope: Scope, settings: HookSettings, prefix: string): SwitchHook {
  const routes = new WeakMap<object, RouteState>()

  return function switchOnce(request, reply, done) {
    const { engine } = scope
    const started = performance.now()
    const route = routeStateOf(request, routes)
    const facts = describeRequest(request, scope, route.access, route.own)
    const state = createRequestState(request, engine, facts, started)
    if (route.own?.open === true && !asksToSwitch(engine.impersonation, facts)) return done()

    function carryOut(answer: Decision | SwitchOnceError): void {
      if (answer instanceof SwitchOnceError) {
        clearUnusableCookie(reply, answer, engine, facts)
        return done(withFinishHint(answer, engine, facts, prefix))
      }
      const { identity, denial } = answer
      if (identity?.switched === true) {
        // The client may have left or timed out during the decision. The handler must not run then.
        if (reply.sent || isGone(request, reply)) return recordFinished(reply, state, 'aborted')
        warnOfEarlierGuard(request, route, settings)
        beginSwitch(reply, state, identity, settings)
      } else {
        controlHeaders(reply.raw, engine.impersonation)
      }
      try {
        setIdentity(request, identity, settings)
      } catch (error) {
        return done(error as Error)
      }
      done(denial)
    }

    const answer = admit(engine, facts, state.auditFields)
    if (isPromise(answer)) answer.then(carryOut).catch(done)
    else carryOut(answer)
  }
}

/** A route is read on first use, since `onRoute` misses 404s and routes added before the plugin. */
function routeStateOf(request: FastifyRequest, routes: WeakMap<object, RouteState>): RouteState {
  const { config, method, url } = request.routeOptions
  let route = routes.get(config)
  if (route === undefined) {
    route = { access: [accessOf(config, method, url)], own: config[OWN_ROUTE], warned: false }
    routes.set(config, route)
  }
  return route
}

/** Sets `request.switchOnce` and the effective user. It throws if the host's `toUser` does. */
function setIdentity(
  request: FastifyRequest,
  identity: Identity | null,
  { decoratorName, toUser }: HookSettings
): void {
  // The property is declared read-only for hosts.
  const writable: { switchOnce: Identity | null } = request
  writable.switchOnce = identity
  if (identity !== null && decoratorName !== undefined) {
    pinUser(request, decoratorName, toUser(identity.user))
  }
}

/** Marks the response as switched, hides the caller's cookies, and arranges the switch's end. */
function beginSwitch(
  reply: FastifyReply,
  state: RequestState,
  identity: Identity,
  settings: HookSettings
): void {
  const { request } = reply
  const { impersonation } = state.engine
  controlHeaders(reply.raw, impersonation).switchedTo = identity.user.username
  if (!impersonation.allowCookies) hideCookies(request)
  onEnd(request, reply, (ending) => {
    recordFinished(reply, state, ending)
    // After any other ending the handler may still be running, and must never see the caller.
    if (ending === 'completed') restoreCaller(request, identity.caller, settings)
  })
}

function restoreCaller(
  request: FastifyRequest,
  caller: User,
  { decoratorName, toUser }: HookSettings
): void {
  if (decoratorName === undefined) return
  try {
    requestStateOf(request).shownUser = toUser(caller)
  } catch (error) {
    request.log.error({ err: error }, 'toUser failed for the caller')
  }
}

function recordFinished(reply: FastifyReply, state: RequestState, ending: Ending): void {
  const durationMs = durationSince(state.started)
  state.engine.audit.note(
    'switch.finished',
    state.auditFields,
    ending === 'aborted'
      ? { aborted: true, durationMs }
      : { status: reply.raw.statusCode, durationMs }
  )
}

function warnOfEarlierGuard(
  request: FastifyRequest,
  route: RouteState,
  { decoratorName }: HookSettings
): void {
  if (route.warned || decoratorName === undefined) return
  const earlierUser: unknown = Reflect.get(request, decoratorName)
  if (earlierUser === undefined || earlierUser === null) return
  route.warned = true
  request.log.warn(
    { route: route.access[0].rule },
    `request.${decoratorName} was set before the switch, so an earlier guard has judged the ` +
      'caller, not the target. Register fastify-switch-once before that guard, with ' +
      "hook: 'onRequest'"
  )
}
