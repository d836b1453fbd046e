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

/** What the service said about one cell, before it is compared with what was expected. */
export interface Answer {
  readonly outcome: Outcome
  readonly detail: string
  /**
   * The request that gave this answer: the cell's own, or the harmless one that was sent in its
   * place.
   */
  readonly asked: ClientRequest
  /** The status of the cell's own request, where that was sent and answered. */
  readonly status?: number
  /** Whether `/can-i` gave the outcome. */
  readonly byRule?: boolean
  /** Whether the service has shown that it would switch to the user on this route. */
  readonly switched?: boolean
}

/** Sends a request whose secrets are still marked. It throws where no answer comes. */
export type Send = (request: ClientRequest) => Promise<ClientResponse>

export const ROUTE_FORBIDS = 'SWITCH_ONCE_ROUTE_FORBIDS'

const ADVICE = new Map([
  ['SWITCH_ONCE_UNAUTHENTICATED', 'The credential is missing, expired or not trusted'],
  ['SWITCH_ONCE_CALLER_DISABLED', "The caller's account is disabled"],
  ['SWITCH_ONCE_STEP_UP_REQUIRED', 'The caller needs a stronger or more recent login'],
  ['SWITCH_ONCE_NOT_PERMITTED', "Check the caller's role and grants"],
  ['SWITCH_ONCE_TARGET_UNKNOWN', 'The directory has no such user'],
  ['SWITCH_ONCE_TARGET_DISABLED', 'The user is disabled'],
  ['SWITCH_ONCE_REASON_REQUIRED', 'Set reason in the file, or pass --reason']
])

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
    asked.as === undefined ? 'SWITCH_ONCE_UNAUTHENTICATED' : 'SWITCH_ONCE_ACCESS_DENIED'
  if (code === denial) return { ...common, outcome: 'denied', detail: describe(response) }
  if (code !== undefined) {
    return {
      ...common,
      outcome: 'inconclusive',
      detail: `${describe(response)} says nothing of the user's access`
    }
  }
  const outcome = meaningOf(status, statuses)
  if (outcome !== undefined) return { ...common, outcome, detail: describe(response) }
  const advice =
    status < 400 ? 'Redirects are not followed. If it means either,' : 'If it means either,'
  return {
    ...common,
    outcome: 'inconclusive',
    detail: `${status} is neither allowed nor denied. ${advice} list it under statuses`
  }
}

/** Why this response may not be about the user who was asked for, if there is any doubt. */
export function doubtAbout({ as }: ClientRequest, response: ClientResponse): string | undefined {
  const namesSomeone = response.headers[SWITCHED_HEADER] !== undefined
  const isRightUser = as === undefined ? !namesSomeone : wasServedAs(response, as)
  if (isRightUser) return undefined
  if (namesSomeone) return `${response.status}, but X-Switched-User names someone else`
  const code = codeOf(response)
  if (code !== undefined) return refusal(code)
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
