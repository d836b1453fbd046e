import type { AuditFields } from '../audit/record.js'
import type { AuditTrail } from '../audit/trail.js'
import type { Engine } from './engine.js'
import { endOfTurn } from '../support/end-of-turn.js'
import { SwitchOnceError, unavailable } from '../support/errors.js'
import { headerValue, TARGET_HEADER, traceIdOf } from '../identity/headers.js'
import { MAX_NAME_BYTES } from '../identity/names.js'
import { decide, type Decision } from './decide.js'
import { asksToSwitch, type RequestFacts } from './facts.js'

// The longest name in DNS, with a port.
const MAX_HOST_LENGTH = 259

/**
 * Decides a real request and audits the answer. Where the switch is granted, whoever called this
 * must later call `trail.finished`.
 */
export async function admit(
  engine: Engine,
  request: RequestFacts,
  trail: AuditTrail
): Promise<Decision | SwitchOnceError> {
  try {
    // For speed, the requests of one turn are decided together.
    const waitsFirst = canWait(engine, request)
    if (waitsFirst) await endOfTurn()
    const decision = await decide(engine, request, trail.fields, () => trail.granted())
    // The others go on together. Switched ones have already waited for their record.
    if (!waitsFirst && decision.identity?.switched !== true) await endOfTurn()
    return decision
  } catch (error) {
    const refusal = asRefusal(error)
    const isSwitch = trail.fields.target !== null || asksToSwitch(engine.impersonation, request)
    if (isSwitch) trail.refused(refusal)
    return refusal
  }
}

/** What `admit` would answer, with nothing written. */
export function preview(
  engine: Engine,
  request: RequestFacts
): Promise<Decision | SwitchOnceError> {
  return decide(engine, request, auditFieldsFrom(request)).catch(asRefusal)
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

/**
 * `custom` must run in the hook's async context. A certificate must be read at once, before the
 * next TLS record or a reset of the stream.
 */
function canWait({ authentication }: Engine, { headers }: RequestFacts): boolean {
  return !authentication.checksBinding && authentication.hasBearerToken(headers)
}

function hostOf({ host, headers }: RequestFacts): string | undefined {
  const asked = host ?? headerValue(headers, ':authority') ?? headerValue(headers, 'host')
  return asked?.slice(0, MAX_HOST_LENGTH)
}

/** Whatever goes wrong in a decision, the answer is a refusal. */
function asRefusal(error: unknown): SwitchOnceError {
  return error instanceof SwitchOnceError ? error : unavailable('Authorization', error)
}
