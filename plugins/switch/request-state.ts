import type { FastifyInstance, FastifyRequest } from 'fastify'
import { AuditTrail } from '../../src/audit/trail.js'
import { auditFieldsFrom } from '../../src/decision/admit.js'
import type { Decision } from '../../src/decision/decide.js'
import type { Engine } from '../../src/decision/engine.js'
import type { RequestFacts } from '../../src/decision/facts.js'
import type { SwitchOnceError } from '../../src/support/errors.js'
import type { RouteState } from './route-config.js'

/** What the switch hook keeps on a request. */
export interface RequestState {
  /** The engine that decided the request. The gateway may have reloaded since. */
  readonly engine: Engine
  /** The facts on which the request was decided, with the caller's cookies still in them. */
  readonly facts: RequestFacts
  readonly trail: AuditTrail
  readonly route: RouteState
  /**
   * The stages come in this order. A request is `dropped` if its client left during the first, or
   * if it was answered as a sign-out.
   */
  stage: 'deciding' | 'decided' | 'carrying out' | 'carried out' | 'dropped'
  answer: Decision | SwitchOnceError | undefined
  /** The deciding headers, where the answer was reached before the body and awaits the swap. */
  heldFor: string | undefined
  /** The refusal, or the error of `toUser` or `toSession`. No handler may run after it. */
  failure: Error | undefined
  /** The refusal that the client is being sent, whichever step has made it. */
  refusal: SwitchOnceError | undefined
  /** What the host had put in `request.user` before the switch hook. */
  hostUser: unknown
  /** The value of `request.user`, or of the property that `decoratorName` names. */
  shownUser: unknown
  /** What `toSession` returned. */
  sessionData: object | undefined
  /** Settles when an async `toUser` has given the caller again, after the response. */
  restoring: Promise<void> | undefined
}

// The key is private, and is left out of Fastify's own types so that a host never sees it.
const STATE = Symbol('switch-once request state')

interface RequestWithState extends FastifyRequest {
  [STATE]?: RequestState | null
}

/** Reserves the property, so that all requests keep the same shape for V8. */
export function declareRequestState(app: FastifyInstance): void {
  app.decorateRequest(STATE, null)
}

export function createRequestState(
  request: RequestWithState,
  engine: Engine,
  facts: RequestFacts,
  route: RouteState
): RequestState {
  const state: RequestState = {
    engine,
    facts,
    trail: new AuditTrail(engine.audit, auditFieldsFrom(facts)),
    route,
    stage: 'deciding',
    answer: undefined,
    heldFor: undefined,
    failure: undefined,
    refusal: undefined,
    hostUser: undefined,
    shownUser: null,
    sessionData: undefined,
    restoring: undefined
  }
  request[STATE] = state
  return state
}

/** Undefined until the request's decision begins, and for one that the plugin leaves alone. */
export function findRequestState(request: RequestWithState): RequestState | undefined {
  return request[STATE] ?? undefined
}

/** Throws if the switch hook has not yet run for this request. */
export function requestStateOf(request: RequestWithState): RequestState {
  const state = request[STATE]
  if (!state) throw new Error('the switch hook has not run for this request')
  return state
}
