import type { Trail } from '../audit/record.js'
import type { Engine } from '../engine.js'
import { SwitchOnceError, unavailable } from '../errors.js'
import { headerValue, TARGET_HEADER } from '../identity/headers.js'
import { MAX_NAME_BYTES } from '../identity/names.js'
import { run, type MaybePromise, type Steps } from '../steps.js'
import { decide, type Decision } from './decide.js'
import { asksToSwitch, type RequestFacts } from './request.js'

/**
 * Decides a real request and audits the answer. Where the switch is granted, the caller owes
 * `switch.finished`, with the same trail.
 */
export function admit(
  engine: Engine,
  request: RequestFacts,
  trail: Trail
): MaybePromise<Decision | SwitchOnceError> {
  return run(audited(engine, request, trail))
}

/** What `admit` would answer, with nothing written. */
export function preview(
  engine: Engine,
  request: RequestFacts
): MaybePromise<Decision | SwitchOnceError> {
  return run(answered(decide(engine, request, startTrail(request))))
}

export function startTrail({ requestId, methods, path, ip, headers }: RequestFacts): Trail {
  return {
    requestId,
    caller: null,
    target: headerValue(headers, TARGET_HEADER)?.slice(0, MAX_NAME_BYTES) ?? null,
    method: methods[0]!,
    methodOverrides: methods.length > 1 ? methods.slice(1) : undefined,
    path,
    ip,
    authMethod: null,
    reason: undefined,
    grant: undefined,
    attributes: undefined
  }
}

function* audited(
  engine: Engine,
  request: RequestFacts,
  trail: Trail
): Steps<Decision | SwitchOnceError> {
  const answer = yield* answered(
    decide(engine, request, trail, () => engine.audit.commit('switch.granted', trail))
  )
  if (
    answer instanceof SwitchOnceError &&
    (trail.target !== null || asksToSwitch(engine.impersonation, request))
  ) {
    engine.audit.note('switch.refused', trail, { code: answer.code, check: answer.check })
  }
  return answer
}

/** Whatever goes wrong in a decision, the answer is a refusal. */
function* answered(steps: Steps<Decision>): Steps<Decision | SwitchOnceError> {
  try {
    return yield* steps
  } catch (error) {
    return error instanceof SwitchOnceError ? error : unavailable('Authorization', error)
  }
}
