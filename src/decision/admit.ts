import type { AuditFields } from '../audit/record.js'
import type { Engine } from './engine.js'
import { SwitchOnceError, unavailable } from '../support/errors.js'
import { headerValue, TARGET_HEADER } from '../identity/headers.js'
import { MAX_NAME_BYTES } from '../identity/names.js'
import { run, type MaybePromise, type Steps } from '../support/steps.js'
import { decide, type Decision } from './decide.js'
import { asksToSwitch, type RequestFacts } from './facts.js'

/**
 * Decides a real request and audits the answer. Where the switch is granted, the caller owes
 * `switch.finished`, with the same fields.
 */
export function admit(
  engine: Engine,
  request: RequestFacts,
  auditFields: AuditFields
): MaybePromise<Decision | SwitchOnceError> {
  return run(audited(engine, request, auditFields))
}

/** What `admit` would answer, with nothing written. */
export function preview(
  engine: Engine,
  request: RequestFacts
): MaybePromise<Decision | SwitchOnceError> {
  return run(answered(decide(engine, request, auditFieldsFrom(request))))
}

export function auditFieldsFrom({
  requestId,
  methods,
  path,
  ip,
  headers
}: RequestFacts): AuditFields {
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
  auditFields: AuditFields
): Steps<Decision | SwitchOnceError> {
  const answer = yield* answered(
    decide(engine, request, auditFields, () => engine.audit.commit('switch.granted', auditFields))
  )
  if (
    answer instanceof SwitchOnceError &&
    (auditFields.target !== null || asksToSwitch(engine.impersonation, request))
  ) {
    engine.audit.note('switch.refused', auditFields, { code: answer.code, check: answer.check })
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
