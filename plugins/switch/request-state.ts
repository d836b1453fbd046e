import type { FastifyInstance, FastifyRequest } from 'fastify'
import type { AuditFields } from '../../src/audit/record.js'
import { auditFieldsFrom } from '../../src/decision/admit.js'
import type { Engine } from '../../src/decision/engine.js'
import type { RequestFacts } from '../../src/decision/facts.js'

/** What the switch hook keeps on a request. */
export interface RequestState {
  /** The engine that decided the request. The gateway may have reloaded since. */
  readonly engine: Engine
  /** The facts on which the request was decided, with the caller's cookies still in them. */
  readonly facts: RequestFacts
  /** What the decision has learnt, for the audit records of this request. */
  readonly auditFields: AuditFields
  /** When the hook began, by `performance.now()`. */
  readonly started: number
  /** The value of `request.user`, or of the property that `decoratorName` names. */
  shownUser: unknown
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
  started: number
): RequestState {
  // `reply.callNotFound()` runs the hook a second time, and the user must stay visible meanwhile.
  const shownUser = request[STATE]?.shownUser
  const state = { engine, facts, auditFields: auditFieldsFrom(facts), started, shownUser }
  request[STATE] = state
  return state
}

/** Throws if the switch hook has not yet run for this request. */
export function requestStateOf(request: RequestWithState): RequestState {
  const state = request[STATE]
  if (!state) throw new Error('the switch hook has not run for this request')
  return state
}
