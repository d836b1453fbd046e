import type { AuditFields } from '../audit/record.js'
import type { Engine } from './engine.js'
import { SwitchOnceError, unavailable } from '../support/errors.js'
import { headerValue, TARGET_HEADER, traceIdOf } from '../identity/headers.js'
import { MAX_NAME_BYTES } from '../identity/names.js'
import { run, type MaybePromise, type Steps } from '../support/steps.js'
import { decide, type Decision } from './decide.js'
import { asksToSwitch, type RequestFacts } from './facts.js'

// The longest name in DNS, with a port.
const MAX_HOST_LENGTH = 259

/**
 * Decides a real request and audits the answer. Where the switch is granted, whoever called this
 * must later write `switch.finished`, with the same fields.
 */
export function admit(
  engine: Engine,
  request: RequestFacts,
  auditFields: AuditFields
): MaybePromise<Decision | SwitchOnceError> {
  return run(decideAndAudit(engine, request, auditFields))
}

/** What `admit` would answer, with nothing written. */
export function preview(
  engine: Engine,
  request: RequestFacts
): MaybePromise<Decision | SwitchOnceError> {
  return run(catchRefusal(decide(engine, request, auditFieldsFrom(request))))
}

/** What the audit record can say of a request before it is decided. */
export function auditFieldsFrom(request: RequestFacts): AuditFields {
  const { requestId, methods, path, ip, headers } = request
  const [method = null] = methods
  return {
    requestId,
    traceId: traceIdOf(headers),
    caller: null,
    actors: undefined,
    target: headerValue(headers, TARGET_HEADER)?.slice(0, MAX_NAME_BYTES) ?? null,
    method,
    methodOverrides: methods.length > 1 ? methods.slice(1) : undefined,
    host: hostOf(request),
    path,
    ip,
    authMethod: null,
    reason: undefined,
    grant: undefined,
    limitRoles: undefined,
    attributes: undefined
  }
}

function hostOf({ host, headers }: RequestFacts): string | undefined {
  const asked = host ?? headerValue(headers, ':authority') ?? headerValue(headers, 'host')
  return asked?.slice(0, MAX_HOST_LENGTH)
}

function* decideAndAudit(
  engine: Engine,
  request: RequestFacts,
  auditFields: AuditFields
): Steps<Decision | SwitchOnceError> {
  const recordGrant = (): Promise<void> => engine.audit.commit('switch.granted', auditFields)
  const answer = yield* catchRefusal(decide(engine, request, auditFields, recordGrant))
  if (!(answer instanceof SwitchOnceError)) return answer
  const isSwitch = auditFields.target !== null || asksToSwitch(engine.impersonation, request)
  if (isSwitch) {
    engine.audit.note('switch.refused', auditFields, { code: answer.code, check: answer.check })
  }
  return answer
}

/** Whatever goes wrong in a decision, the answer is a refusal. */
function* catchRefusal(steps: Steps<Decision>): Steps<Decision | SwitchOnceError> {
  try {
    return yield* steps
  } catch (error) {
    return error instanceof SwitchOnceError ? error : unavailable('Authorization', error)
  }
}
