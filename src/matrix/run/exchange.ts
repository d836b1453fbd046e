import type { ClientResponse } from '../../client/client.js'
import { isIncluded, membershipProblem } from '../file/audience.js'
import type { Call } from '../file/calls.js'
import type { Marker } from '../file/markers.js'
import type { Plan } from '../file/plan.js'
import { ANONYMOUS } from '../file/schema.js'
import { answerOf, doubtAbout, type Answer, type Findings } from './answer.js'
import { contentOf, MAX_CONTENT_BYTES, type Content } from './content.js'
import { withBodyRead } from './denial.js'
import type { Send } from './rate.js'
import { blindSpotIn, markersIn } from './search.js'
import type { Service } from './service.js'

/** What the cells of one run share. */
export interface Run {
  readonly plan: Plan
  readonly service: Service
  /** Sends a write once it is safe to. It is undefined where writes are not to be sent. */
  readonly sendWrite: Send | undefined
  /** The labels of the markers that anyone has been shown. */
  readonly shownMarkers: Set<string>
  /** The breaches in the answers of side calls that some cell has reported. */
  readonly sideBreaches: Set<string>
  /** The indexes of the requests whose denied write sent only what its object had already. */
  readonly idleWrites: Set<number>
}

/** Who gets an answer, in which owner's row, and what to look for in it. */
export interface Viewer {
  readonly user: string
  readonly owner: string | undefined
  readonly markers: readonly Marker[]
}

export interface Exchange {
  readonly answer: Answer
  /** The body, if there was a need to read it. */
  readonly content?: Content
  readonly seen: readonly Marker[]
}

/** Sends one call, reads its answer, and searches that for markers. */
export async function exchange(
  call: Call,
  viewer: Viewer,
  run: Run,
  { keepContent = false } = {}
): Promise<Exchange> {
  const { request, isGraphql, deniedWhen, statuses } = call
  const { service } = run
  const send = call.isWrite ? run.sendWrite : service.send
  if (send === undefined) throw new Error('A write was about to be sent without sendWrites')
  if (!keepContent && !isGraphql && deniedWhen === undefined && viewer.markers.length === 0) {
    const response = await send({ ...request, ignoreBody: true })
    return { answer: answerOf(request, response, statuses), seen: [] }
  }

  const response = await send({ ...request, keepBytes: MAX_CONTENT_BYTES })
  const content = await contentOf(response)
  const byStatus = answerOf(request, response, statuses)
  const answer = withBodyRead(byStatus, call, response, content, service.reveal)
  if (viewer.markers.length === 0 || wasServedToAnother(call, response)) {
    return { answer, content, seen: [] }
  }
  const seen = markersIn(response, content, viewer.markers, isGraphql, service.reveal)
  for (const { label } of seen) run.shownMarkers.add(label)
  return { answer: { ...answer, ...judgeMarkers(seen, content, viewer, run.plan) }, content, seen }
}

/**
 * Sends a call of `setup` or `unchanged`, which `place` names. The markers at the top of the file
 * hold for it too, if its user is among the run's. `findings` is what that adds to the cell.
 */
export async function sideExchange(
  call: Call,
  place: string,
  owner: string | undefined,
  run: Run
): Promise<Exchange & { readonly findings: Findings }> {
  const user = call.request.as ?? ANONYMOUS
  const markers = run.plan.markers.get(user) ?? []
  const result = await exchange(call, { user, owner, markers }, run, { keepContent: true })
  const { answer } = result
  const where = `${place}, as ${user}`
  const doubt = answer.doubt && `${where}: ${answer.doubt}`
  const breach = answer.breach && `${where}, ${answer.breach}`
  // Every cell of a row makes the same call, and one of them is enough to tell of its leak.
  if (breach === undefined || run.sideBreaches.has(breach)) {
    return { ...result, findings: { doubt } }
  }
  run.sideBreaches.add(breach)
  return { ...result, findings: { breach, doubt } }
}

/** Undefined where it depends on roles or groups that are not known. */
export function maySee(marker: Marker, { user, owner }: Viewer, plan: Plan): boolean | undefined {
  return isIncluded(marker.visibleTo, user, marker.owner ?? owner, plan.people)
}

/** Such an answer is inconclusive already, and what it holds was not shown to this user. */
function wasServedToAnother({ request }: Call, response: ClientResponse): boolean {
  return response.status < 300 && doubtAbout(request, response) !== undefined
}

function judgeMarkers(
  seen: readonly Marker[],
  content: Content,
  viewer: Viewer,
  plan: Plan
): Findings {
  const leaked = seen.filter((marker) => maySee(marker, viewer, plan) === false)
  if (leaked.length > 0) {
    const labels = leaked.slice(0, 3).map(({ label }) => label)
    const rest = leaked.length > 3 ? `, and ${leaked.length - 3} more` : ''
    return { breach: `was shown ${labels.join(', ')}${rest}` }
  }
  if (seen.some((marker) => maySee(marker, viewer, plan) === undefined)) {
    return { doubt: membershipProblem(viewer.user, plan.people) }
  }
  const blindSpot = blindSpotIn(content)
  if (blindSpot === undefined || viewer.markers.every((marker) => maySee(marker, viewer, plan))) {
    return {}
  }
  return { doubt: `private could not be checked: ${blindSpot}` }
}
