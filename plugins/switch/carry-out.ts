import type { FastifyReply, FastifyRequest, HookHandlerDoneFunction } from 'fastify'
import { withFinishHint } from '../../src/browser/refusals.js'
import { admit } from '../../src/decision/admit.js'
import { accessDenied, routeForbids, type Decision } from '../../src/decision/decide.js'
import { asksToSwitch } from '../../src/decision/facts.js'
import type { Identity } from '../../src/identity/identity.js'
import { allows, needsRoles } from '../../src/routes/access.js'
import { SwitchOnceError } from '../../src/support/errors.js'
import { hideCookies } from './caller-cookies.js'
import { warnOfEarlierGuard } from './earlier-hooks.js'
import { hideCaller, hostUserOf, restoreCaller, showCaller, toHostUser } from './effective-user.js'
import { isGone, onEnd, type Ending } from './ending.js'
import { describeRequest } from './facts.js'
import { clearUnusableCookie } from './error-headers.js'
import { createRequestState, type RequestState } from './request-state.js'
import { controlHeaders } from './response-headers.js'
import { routeStateOf, type RouteState } from './route-config.js'
import type { Setup } from './scope.js'
import { fillSessions, replaceSessions } from './sessions.js'
import { answerSignOut, isSignOut } from './sign-out.js'

/** The request goes on, or fails with an error, or is dropped because nobody awaits an answer. */
export type Outcome = 'go on' | 'dropped' | Error

const UNDECIDED: Decision = Object.freeze({ identity: null, denial: undefined })

/** Decides and audits a request. Nothing that the host can see changes until `carryOut`. */
export async function decideRequest(
  reply: FastifyReply,
  route: RouteState,
  setup: Setup
): Promise<RequestState> {
  const { request } = reply
  const { engine } = setup.scope
  const facts = describeRequest(request, setup.scope, route)
  const state = createRequestState(request, engine, facts, route)
  state.hostUser = hostUserOf(request, setup)
  if (isSignOut(state)) {
    answerSignOut(reply, state)
    return state
  }
  const isOpen = route.own?.open === true && !asksToSwitch(engine.impersonation, facts)

  const answer = isOpen ? UNDECIDED : await admit(engine, facts, state.trail)
  state.answer = answer
  state.stage = 'decided'
  if (!(answer instanceof SwitchOnceError) && answer.identity?.switched === true) {
    watchEnd(reply, state, answer.identity, setup)
  }
  return state
}

/** Shows the host the effective user, or gives the refusal. */
export async function carryOut(
  reply: FastifyReply,
  state: RequestState,
  setup: Setup
): Promise<Outcome> {
  if (state.stage === 'dropped') return 'dropped'
  state.stage = 'carrying out'
  // More of the host's hooks have run since a decision that came before the body.
  if (state.heldFor !== undefined) state.hostUser = hostUserOf(reply.request, setup)
  const { answer, engine, facts } = state
  try {
    if (answer === undefined) throw new Error('the request has not been decided')
    if (answer instanceof SwitchOnceError) {
      clearUnusableCookie(reply, answer, engine, facts)
      state.failure = withFinishHint(answer, engine, facts, setup.prefix)
      return state.failure
    }
    const { identity, denial, alias } = answer
    // The property is declared read-only for hosts.
    const writable: { switchOnce: Identity | null } = reply.request
    writable.switchOnce = identity
    if (identity?.switched === true) {
      const response = controlHeaders(reply.raw, engine.impersonation)
      response.switchedTo = identity.user.username
      response.alias = alias
      await swap(reply, state, identity, setup)
    } else if (identity !== null) {
      await showCaller(reply.request, state, identity.user, setup)
    }
    return denial ?? 'go on'
  } catch (error) {
    // Fastify takes a falsy error for success.
    state.failure = error ? (error as Error) : new Error('toUser or toSession failed')
    return state.failure
  } finally {
    state.stage = 'carried out'
  }
}

/** Returns the function that ends a hook with its outcome. Until then, the request's body waits. */
export function suspend(
  { raw }: FastifyRequest,
  done: HookHandlerDoneFunction
): (outcome: Outcome) => void {
  // An earlier hook that listens to the body has set it flowing, so the parser would miss it.
  const wasFlowing = raw.readableFlowing === true && !raw.readableEnded
  if (wasFlowing) raw.pause()
  return (outcome) => {
    if (wasFlowing) raw.resume()
    if (outcome === 'go on') done()
    else if (outcome !== 'dropped') done(outcome)
  }
}

/**
 * The not-found handler runs under the request's one decision. A refusal therefore stands, and
 * what that handler's own config asks for is checked against the same user.
 */
export function refusalOfSecondPass(
  request: FastifyRequest,
  { failure }: RequestState
): Error | undefined {
  if (failure !== undefined) return failure
  const [access] = routeStateOf(request).access
  const identity = request.switchOnce as Identity | null
  const lacksRoles = needsRoles(access) && (identity === null || !allows(access, identity.user))
  if (lacksRoles) return accessDenied()
  return identity?.switched === true && !access.impersonation ? routeForbids() : undefined
}

/** All that is the caller's goes first, so that it is gone even if the host's functions fail. */
async function swap(
  reply: FastifyReply,
  state: RequestState,
  { user, caller }: Identity,
  setup: Setup
): Promise<void> {
  const { request } = reply
  const { allowCookies, passCookies } = state.engine.impersonation
  if (!allowCookies) hideCookies(request, passCookies)
  // The gateway runs no host code, so it has no user, log or session to swap.
  if (setup.decoratorName === undefined) return
  warnOfEarlierGuard(request, state, setup)
  nameInLog(reply, user.username, caller.username)
  hideCaller(request, setup.decoratorName)
  const sessions = allowCookies ? [] : replaceSessions(request, setup)
  state.shownUser = await toHostUser(request, user, setup)
  if (setup.toSession !== undefined) await fillSessions(request, sessions, user, setup.toSession)
}

function nameInLog(reply: FastifyReply, user: string, actor: string): void {
  const { request } = reply
  const log = request.log.child({ user, actor })
  // @fastify/express gives its middleware the logger on the raw request.
  if (Reflect.get(request.raw, 'log') === request.log) Reflect.set(request.raw, 'log', log)
  request.log = log
  reply.log = log
}

/** Every grant gets its `switch.finished`, even where an earlier hook answers before the swap. */
function watchEnd(
  reply: FastifyReply,
  state: RequestState,
  { caller }: Identity,
  setup: Setup
): void {
  const { request } = reply
  // The client may have left or timed out during the decision. The handler must not run then.
  if (reply.sent || isGone(request, reply)) {
    state.stage = 'dropped'
    return state.trail.finished('aborted')
  }
  onEnd(request, reply, (ending) => {
    state.trail.finished(statusAt(ending, reply))
    // After any other ending the handler may still be running, and must never see the caller.
    if (ending === 'completed' && state.stage === 'carried out') {
      restoreCaller(request, state, caller, setup)
    }
  })
}

function statusAt(ending: Ending, reply: FastifyReply): number | 'aborted' {
  if (ending === 'aborted') return ending
  return ending === 'upgraded' ? 101 : reply.raw.statusCode
}
