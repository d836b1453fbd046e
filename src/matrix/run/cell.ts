import type { ClientRequest } from '../../client/client.js'
import { OptionError } from '../../config/input-error.js'
import { capturedMark, ownCall, sideCall, type Call } from '../file/calls.js'
import { markersOf } from '../file/markers.js'
import type { Cell, Row } from '../file/plan.js'
import type { RequestScope } from '../file/request.js'
import type { Captured } from '../file/variables.js'
import { withFindings, type Answer } from './answer.js'
import { askRule, SEND_WRITES_ADVICE } from './by-rule.js'
import { exchange, maySee, type Run, type Viewer } from './exchange.js'
import { compareLogin, withLogin, type Login } from './logins.js'
import { UnansweredError } from './service.js'
import { runSetup } from './setup.js'
import { watching } from './unchanged.js'

export interface CellRun extends Run {
  readonly logins: ReadonlyMap<string, Login>
  /** With `record`, any user may turn out to be one who should be denied. */
  readonly isRecording: boolean
}

/** Does all that one cell takes: its setup, its request, and the checks around that. */
export async function answerCell(row: Row, cell: Cell, run: CellRun): Promise<Answer> {
  const isHeldBack = cell.isWrite && run.sendWrite === undefined
  // The rule for a write can be asked without its setup, unless the request needs a value from it.
  if (row.entry.setup === undefined || (isHeldBack && !cell.usesCapture)) {
    return answerCall(row, cell, cell, run)
  }
  if (cell.setupWrites.length > 0 && run.sendWrite === undefined) {
    return unsent(`not sent, since its setup writes. To try it, ${SEND_WRITES_ADVICE}`)
  }
  try {
    return await answerAfterSetup(row, cell, run)
  } catch (error) {
    if (!(error instanceof OptionError)) throw error
    return unsent(`not sent, since a captured value does not fit: ${error.message}`)
  }
}

async function answerAfterSetup(row: Row, cell: Cell, run: CellRun): Promise<Answer> {
  const { captured, findings, failure } = await runSetup(row, cell, run)
  if (failure !== undefined) return withFindings(unsent(failure), findings)
  const key = ['requests', row.index]
  const scope: RequestScope = { ...cell.scope, captured }
  const call = ownCall(row.entry, key, scope)
  const markers = markersOf(row.entry.private, [...key, 'private'], scope)
  const answer = await answerCall(row, { ...cell, scope, markers }, call, run)

  // Captured values came from a body, so the report gets the request that has marks for them.
  const marked = withBareNumbers(cell.request, captured)
  const token = answer.asked?.token
  let asked = answer.asked === call.request ? marked : undefined
  if (token !== undefined) asked = withLogin(marked, token)
  return withFindings({ ...answer, asked }, findings)
}

/** A captured number is sent in JSON without quotes, and its mark must be shown so too. */
function withBareNumbers(request: ClientRequest, captured: Captured): ClientRequest {
  let { body } = request
  for (const [name, value] of captured) {
    const mark = capturedMark(name)
    if (typeof value === 'number') body = body?.replaceAll(`"${mark}"`, mark)
  }
  return { ...request, body }
}

async function answerCall(row: Row, cell: Cell, call: Call, run: CellRun): Promise<Answer> {
  try {
    if (!call.isWrite) return await answerRead(row, cell, call, run)
    if (run.sendWrite === undefined) return await answerByRule(row, cell, call, run)
    return await answerWrite(row, cell, call, run)
  } catch (error) {
    if (!(error instanceof UnansweredError)) throw error
    return { outcome: 'inconclusive', detail: error.message, asked: error.request }
  }
}

async function answerRead(row: Row, cell: Cell, call: Call, run: CellRun): Promise<Answer> {
  const { user, expected } = cell
  const viewer = viewerOf(row, cell, run)
  const switched = await exchange(call, viewer, run)
  const login = run.logins.get(user)
  // Where no switch is to be had, there is nothing to compare the login with.
  if (login === undefined || expected === 'route-forbids') return switched.answer
  return compareLogin(login, call, switched, { ...viewer, expected }, run)
}

async function answerWrite(row: Row, cell: Cell, call: Call, run: CellRun): Promise<Answer> {
  const { entry, index, owner } = row
  const write = async (): Promise<Answer> =>
    (await exchange(call, viewerOf(row, cell, run), run)).answer
  if (entry.unchanged === undefined || (cell.expected === 'allowed' && !run.isRecording)) {
    return write()
  }
  const read = sideCall(entry.unchanged, entry, ['requests', index, 'unchanged'], cell.scope)
  const { ignore = [] } = entry.unchanged
  const mustBeDenied = cell.expected === 'denied'
  const { body } = call.request
  return watching({ call: read, owner, ignore, mustBeDenied, body, index }, write, run)
}

/** A rule shows nothing of a resolver, a body or an effect, so checks on those stay open. */
async function answerByRule(row: Row, cell: Cell, call: Call, run: CellRun): Promise<Answer> {
  const ruling = await askRule(call.request, run.service)
  const { outcome, switched } = ruling
  const isLetThrough = outcome === 'allowed' || (outcome === 'inconclusive' && switched === true)
  if (call.isGraphql && isLetThrough) {
    const detail = `no rule shows a mutation's resolver. To try it, ${SEND_WRITES_ADVICE}`
    return { ...ruling, outcome: 'inconclusive', byRule: false, detail }
  }
  const open = (check: string): Answer =>
    withFindings(ruling, {
      doubt: `only the rule was asked, so ${check} was not checked. For that, ${SEND_WRITES_ADVICE}`
    })
  if (row.entry.unchanged !== undefined && outcome !== 'allowed') return open('unchanged')
  const viewer = viewerOf(row, cell, run)
  return cell.markers.every((marker) => maySee(marker, viewer, run.plan)) ? ruling : open('private')
}

function viewerOf({ owner }: Row, { user, markers }: Cell, { plan }: Run): Viewer {
  const ofFile = plan.markers.get(user) ?? []
  return { user, owner, markers: markers.length === 0 ? ofFile : [...ofFile, ...markers] }
}

function unsent(detail: string): Answer {
  return { outcome: 'inconclusive', detail, asked: undefined }
}
