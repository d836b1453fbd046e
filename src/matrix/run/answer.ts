import {
  errorCodeOf,
  wasServedAs,
  type ClientRequest,
  type ClientResponse
} from '../../client/client.js'
import { SWITCHED_HEADER } from '../../identity/headers.js'
import type { Statuses } from '../file/schema.js'

/** What the service did with a request. It is `inconclusive` where the response proves nothing. */
export type Outcome = 'allowed' | 'denied' | 'route-forbids' | 'inconclusive'

/** What the checks beside the outcome found. */
export interface Findings {
  /** Unexpected access whatever the outcome: a marker that was shown, or a write that happened. */
  readonly breach?: string | undefined
  /** A check that could not be made, which keeps the cell from passing. */
  readonly doubt?: string | undefined
}

/** What the service said about one cell, before it is compared with what was expected. */
export interface Answer extends Findings {
  readonly outcome: Outcome
  readonly detail: string
  /**
   * The request that gave this answer: the cell's own, or the harmless one that was sent in its
   * place. It is undefined where no request can be shown.
   */
  readonly asked: ClientRequest | undefined
  /** The status of the cell's own request, where that was sent and answered. */
  readonly status?: number
  /** Whether `/can-i` gave the outcome. */
  readonly byRule?: boolean
  /** Whether the service has shown that it would switch to the user on this route. */
  readonly switched?: boolean
  /** Whether the service said that there is no such object. */
  readonly isMissing?: boolean
  /** Whether `unchanged` saw the write happen. */
  readonly hasChanged?: boolean
  /** How the user's own login fared otherwise than the switch. */
  readonly difference?: string
}

export const RATE_LIMITED =
  '429: the service is limiting requests, which says nothing of access. Slow down with --rate'

export const ROUTE_FORBIDS = 'SWITCH_ONCE_ROUTE_FORBIDS'

const ADVICE = new Map([
  ['SWITCH_ONCE_UNAUTHENTICATED', 'The credential is missing, expired or not trusted'],
  ['SWITCH_ONCE_CALLER_DISABLED', "The caller's account is disabled"],
  ['SWITCH_ONCE_STEP_UP_REQUIRED', 'The caller needs a stronger or more recent login'],
  ['SWITCH_ONCE_NOT_PERMITTED', "Check the caller's role and grants"],
  ['SWITCH_ONCE_TARGET_UNKNOWN', 'The directory has no such user, or several share that alias'],
  ['SWITCH_ONCE_TARGET_DISABLED', 'The user is disabled'],
  ['SWITCH_ONCE_REASON_REQUIRED', 'Set reason in the file, or pass --reason']
])

/** Adds findings to those that there are. Every breach is told, and the first doubt. */
export function withFindings<T extends Findings>(first: T, { breach, doubt }: Findings): T {
  const breaches = [first.breach, breach].filter((one) => one !== undefined)
  return { ...first, breach: breaches.join(', and ') || undefined, doubt: first.doubt ?? doubt }
}

/** Reads the response to a cell's own request. */
export function answerOf(
  asked: ClientRequest,
  response: ClientResponse,
  statuses: Statuses
): Answer {
  const { status } = response
  const code = codeOf(response)
  if (asked.as !== undefined && code === ROUTE_FORBIDS) {
    return { outcome: 'route-forbids', detail: describe(response), asked, status }
  }
  const doubt = doubtAbout(asked, response)
  if (doubt !== undefined) return { outcome: 'inconclusive', detail: doubt, asked, status }

  const common = { asked, status, switched: asked.as !== undefined }
  // Only one of our error codes is about the user's access. Any other is inconclusive, whatever the
  // file says about its status.
  const denial =
    asked.anonymous === true ? 'SWITCH_ONCE_UNAUTHENTICATED' : 'SWITCH_ONCE_ACCESS_DENIED'
  if (code === denial) return { ...common, outcome: 'denied', detail: describe(response) }
  if (code !== undefined) {
    return {
      ...common,
      outcome: 'inconclusive',
      detail: `${describe(response)} says nothing of the user's access`
    }
  }
  const isMissing = status === 404 || status === 410
  const outcome = meaningOf(status, statuses)
  if (outcome !== undefined) return { ...common, isMissing, outcome, detail: describe(response) }
  return { ...common, isMissing, outcome: 'inconclusive', detail: adviceFor(status) }
}

/** A status that comes of load or a fault must not be listed, or it would pass for a denial. */
function adviceFor(status: number): string {
  if (status === 429) return RATE_LIMITED
  const start = `${status} is neither allowed nor denied.`
  if (status === 408 || status >= 500) return `${start} The service failed, or was too busy`
  const redirects = status < 400 ? ' Redirects are not followed.' : ''
  return `${start}${redirects} If it means either, list it under statuses`
}

/** Why this response may not be about the user who was asked for, if there is any doubt. */
export function doubtAbout({ as }: ClientRequest, response: ClientResponse): string | undefined {
  const namesSomeone = response.headers[SWITCHED_HEADER] !== undefined
  const isRightUser = as === undefined ? !namesSomeone : wasServedAs(response, as)
  if (isRightUser) return undefined
  if (namesSomeone) return `${response.status}, but X-Switched-User names someone else`
  const code = codeOf(response)
  if (code !== undefined) return refusal(code)
  if (response.status === 429) return RATE_LIMITED
  const cause =
    response.status === 400
      ? 'the request may have failed validation before the switch'
      : 'the service ignored the header, or something in front of it answered'
  return `${response.status} with no X-Switched-User: ${cause}`
}

export function refusal(code: string): string {
  const advice = ADVICE.get(code)
  const detail = `the switch was refused: ${code}`
  return advice === undefined ? detail : `${detail}. ${advice}`
}

/** The status, and the error code if there is one. */
export function describe(response: ClientResponse): string {
  const code = codeOf(response)
  return code === undefined ? String(response.status) : `${response.status} ${code}`
}

export function codeOf(response: ClientResponse): string | undefined {
  const code = errorCodeOf(response)
  return code === undefined ? undefined : knownCode(code)
}

/** A code goes into reports, so nothing else that the service sends may pass for one. */
export function knownCode(code: unknown): string {
  return typeof code === 'string' && /^SWITCH_ONCE_[A-Z_]{1,40}$/.test(code)
    ? code
    : 'an unknown code'
}

function meaningOf(status: number, { allowed, denied }: Statuses): Outcome | undefined {
  if (allowed?.includes(status) === true) return 'allowed'
  if (denied?.includes(status) === true) return 'denied'
  if (allowed === undefined && status >= 200 && status < 300) return 'allowed'
  return denied === undefined && (status === 401 || status === 403) ? 'denied' : undefined
}
