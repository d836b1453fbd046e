import type {
  FastifyInstance,
  FastifyReply,
  FastifyRequest,
  HookHandlerDoneFunction
} from 'fastify'
import { SwitchOnceError } from '../../src/support/errors.js'
import { addEarlyHook, hasUnsentError, isOutdated } from './before-body.js'
import { carryOut, decideRequest, refusalOfSecondPass, suspend, type Outcome } from './carry-out.js'
import { warnOfEarlierAnswer } from './earlier-hooks.js'
import { noteTimeout } from './ending.js'
import { isUntouched } from './facts.js'
import { withRefusalPage } from './refusal-page.js'
import { addErrorHeaders } from './error-headers.js'
import { declareRequestState, findRequestState, type RequestState } from './request-state.js'
import { controlHeaders } from './response-headers.js'
import { routeStateOf } from './route-config.js'
import { SCOPE, type HookSettings, type Scope, type Setup } from './scope.js'

/** Puts the decision in front of every route in this scope, and carries it out. */
export function addSwitchHook(app: FastifyInstance, scope: Scope, settings: HookSettings): void {
  const setup: Setup = { ...settings, scope, prefix: app.prefix }

  /** A request is decided once, and the answer is carried out once, however often this runs. */
  function switchOnce(
    request: FastifyRequest,
    reply: FastifyReply,
    done: HookHandlerDoneFunction
  ): void {
    if (hasUnsentError(request)) return
    const state = findRequestState(request)
    if (state === undefined || isOutdated(state, request, setup)) {
      controlHeaders(reply.raw, scope.engine.impersonation)
      const route = routeStateOf(request)
      if (isUntouched(request, route, scope)) return done()
      const end = suspend(request, done)
      // `end` is chained inside, so that it runs in any async context that `toUser` has entered.
      decideRequest(reply, route, setup)
        .then((decided) => carryOut(reply, decided, setup).then(end))
        .catch(end)
    } else if (state.stage === 'decided') {
      const end = suspend(request, done)
      carryOutHeld(reply, state, setup).then(end).catch(end)
    } else if (state.stage === 'carried out') {
      // `reply.callNotFound()` runs the preHandler hooks a second time.
      done(refusalOfSecondPass(request, state))
    }
    // At any other stage an earlier pass is still at work, and the request goes on when that ends.
  }

  /** `reply.callNotFound()` runs no `onRequest` hook before the not-found handler. */
  function guardNotFound(
    request: FastifyRequest,
    reply: FastifyReply,
    done: HookHandlerDoneFunction
  ): void {
    if (request.is404) switchOnce(request, reply, done)
    else done()
  }

  app.decorate(SCOPE, scope)
  declareRequestState(app)
  app.decorateRequest('switchOnce', null as never)
  if (settings.hook === 'onRequest') {
    app.addHook('onRequest', switchOnce)
    // The gateway runs no host code, so nothing calls its not-found handler.
    if (settings.decoratorName !== undefined) app.addHook('preHandler', guardNotFound)
  } else {
    addEarlyHook(app, setup)
    app.addHook('preHandler', switchOnce)
  }
  app.addHook('onSend', (request, reply, payload, done) => {
    // A response that ends before the switch hook needs the `Vary` header too.
    controlHeaders(reply.raw, scope.engine.impersonation)
    warnOfEarlierAnswer(request, reply)
    done(null, withRefusalPage(reply, payload, setup.prefix))
  })
  app.addHook('onError', (request, reply, error, done) => {
    noteTimeout(request, error)
    if (error instanceof SwitchOnceError) {
      addErrorHeaders(reply, error, scope.engine)
      const state = findRequestState(request)
      if (state !== undefined) state.refusal = error
    }
    done()
  })
}

/** Carries out a decision that was reached before the body. */
async function carryOutHeld(
  reply: FastifyReply,
  state: RequestState,
  setup: Setup
): Promise<Outcome> {
  const { request } = reply
  const outcome = await carryOut(reply, state, setup)
  // An earlier hook may have called `reply.callNotFound()` since the decision.
  const isRerouted = outcome === 'go on' && routeStateOf(request) !== state.route
  return (isRerouted ? refusalOfSecondPass(request, state) : undefined) ?? outcome
}
