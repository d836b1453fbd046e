import type { ClientRequest } from '../../client/client.js'
import { isObject, parseObject, type JsonObject } from '../../support/json.js'
import { ENDPOINTS } from '../../routes/rules.js'
import { methodsOf } from '../../routes/methods.js'
import {
  codeOf,
  describe,
  doubtAbout,
  knownCode,
  RATE_LIMITED,
  refusal,
  ROUTE_FORBIDS,
  type Answer
} from './answer.js'
import { encodeMarked } from '../file/secrets.js'
import type { Service } from './service.js'

export const SEND_WRITES_ADVICE = 'use --send-writes against data that may change'

/** An answer that comes from `/can-i`. */
interface Ruling extends Answer {
  readonly asked: ClientRequest
  /** The rule that the request would meet: null for none, and absent where `/can-i` did not say. */
  readonly rule?: string | null
  /** Whether `/can-i` said that it cannot see the route. */
  readonly isOutOfScope?: boolean
}

/** Asks `/can-i` about a request instead of sending it. */
export async function askRule(request: ClientRequest, service: Service): Promise<Ruling> {
  const withBase = await askAbout(service.base + request.path, request, service)
  if (service.base === '' || withBase.rule === undefined) return withBase
  // A proxy may strip the base path on the way, and the rules then never see it.
  const withoutBase = await askAbout(request.path, request, service)
  if (withoutBase.rule === null || withoutBase.isOutOfScope === true) return withBase
  if (withoutBase.rule === undefined || withBase.rule === null) return withoutBase
  if (withBase.outcome === withoutBase.outcome) return withBase
  return {
    outcome: 'inconclusive',
    asked: withBase.asked,
    detail:
      'the rules differ with and without the path in --url. ' +
      `To settle it, ${SEND_WRITES_ADVICE}`
  }
}

/** The request's headers, for a question about it that has no body and wants a plain answer. */
export function headersForAsking({ headers = {} }: ClientRequest): Record<string, string> {
  return Object.fromEntries(
    Object.entries(headers).filter(([name]) => !/^content-|^accept-encoding$|method/.test(name))
  )
}

async function askAbout(path: string, request: ClientRequest, service: Service): Promise<Ruling> {
  const { method, as, reason } = request
  // The endpoint needs a credential, so the caller asks on the anonymous column's behalf.
  const query = `method=${method}&path=${encodeMarked(path)}`
  const asked = {
    method: 'GET',
    path: `${ENDPOINTS}/can-i?${query}`,
    headers: headersForAsking(request),
    as,
    reason
  }
  const inconclusive = (detail: string): Ruling => ({ outcome: 'inconclusive', detail, asked })
  if (methodsOf(method, path, request.headers ?? {}).length > 1) {
    return inconclusive(`it overrides its method. To settle it, ${SEND_WRITES_ADVICE}`)
  }

  const response = await service.send(asked)
  if (response.status === 429) return inconclusive(RATE_LIMITED)
  const doubt = doubtAbout(asked, response)
  if (doubt !== undefined && (response.status === 200 || codeOf(response) !== undefined)) {
    return inconclusive(doubt)
  }
  const body = response.status === 200 ? parseObject(response.body) : undefined
  if (!isRuling(body)) {
    const isOutOfScope = codeOf(response) === 'SWITCH_ONCE_NOT_SUPPORTED'
    const advice = isOutOfScope
      ? 'It cannot see this route, so'
      : `Check the credential and that ${ENDPOINTS} is served, or`
    const detail = `/can-i gave no ruling (${describe(response)}). ${advice} ${SEND_WRITES_ADVICE}`
    return { ...inconclusive(detail), isOutOfScope }
  }
  const rule = body.rule === null ? null : service.redact(body.rule)
  const { outcome, detail, switched } = as === undefined ? forAnonymous(body) : forUser(body)
  return {
    outcome,
    detail: service.redact(detail),
    switched,
    asked,
    rule,
    byRule: outcome !== 'inconclusive'
  }
}

interface CanIBody extends JsonObject {
  readonly allowed: boolean
  readonly switchAllowed: boolean
  readonly basis: 'roles' | 'authenticated' | 'public'
  readonly rule: string | null
}

function isRuling(body: JsonObject | undefined): body is CanIBody {
  return (
    typeof body?.allowed === 'boolean' &&
    typeof body.switchAllowed === 'boolean' &&
    (body.basis === 'roles' || body.basis === 'authenticated' || body.basis === 'public') &&
    (body.rule === null || typeof body.rule === 'string')
  )
}

type Conclusion = Pick<Answer, 'outcome' | 'detail' | 'switched'>

const NO_ROUTE: Conclusion = {
  outcome: 'inconclusive',
  detail: 'the service has no such route. Check the method and the path'
}

function forUser({ allowed, basis, rule, switchAllowed, switchRefusal }: CanIBody): Conclusion {
  if (!switchAllowed) {
    const code = knownCode(isObject(switchRefusal) ? switchRefusal.code : undefined)
    return code === ROUTE_FORBIDS
      ? { outcome: 'route-forbids', detail: `${code}, by rule` }
      : { outcome: 'inconclusive', detail: refusal(code) }
  }
  if (basis !== 'authenticated') {
    return {
      outcome: allowed ? 'allowed' : 'denied',
      detail: byRule(rule),
      switched: rule !== null
    }
  }
  if (rule === null) return NO_ROUTE
  const detail =
    'its rule asks only for a login, so any real guard is out of sight. ' +
    `Give the route roles, or ${SEND_WRITES_ADVICE}`
  return { outcome: 'inconclusive', detail, switched: true }
}

function forAnonymous({ basis, rule, leftAlone }: CanIBody): Conclusion {
  if (basis === 'authenticated' && rule === null) return NO_ROUTE
  if (basis === 'authenticated' && leftAlone === true) {
    const detail = `unswitched: pass leaves it to the service. To try it, ${SEND_WRITES_ADVICE}`
    return { outcome: 'inconclusive', detail }
  }
  return { outcome: basis === 'public' ? 'allowed' : 'denied', detail: byRule(rule) }
}

function byRule(rule: string | null): string {
  return rule === null ? 'by rule: none matches' : `by rule: ${rule}`
}
