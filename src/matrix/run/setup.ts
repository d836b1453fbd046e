import { pointerKeys, valueAt } from '../../config/json-pointer.js'
import { parseJson } from '../../support/json.js'
import { capturedNames, sideCall } from '../file/calls.js'
import type { Cell, Row } from '../file/plan.js'
import { ANONYMOUS } from '../file/schema.js'
import type { Captured } from '../file/variables.js'
import { withFindings, type Findings } from './answer.js'
import { sideExchange, type Run } from './exchange.js'
import { UnansweredError } from './service.js'

interface Setup {
  readonly captured: Captured
  readonly findings: Findings
  /** Why the cell cannot go on, if it cannot. */
  readonly failure?: string
}

/** Makes the calls of a cell's `setup` in order, and stops at the first that fails. */
export async function runSetup({ entry, index, owner }: Row, cell: Cell, run: Run): Promise<Setup> {
  const captured = new Map<string, string | number>()
  let findings: Findings = {}
  for (const [position, step] of (entry.setup ?? []).entries()) {
    const captures = Object.entries(step.capture ?? {})
    // The anonymous column has no account of its own to prepare.
    if (step.as === '{user}' && cell.user === ANONYMOUS && captures.length === 0) continue
    const place = `setup[${position}]`
    const key = ['requests', index, 'setup', position]
    const call = sideCall(step, entry, key, { ...cell.scope, captured })
    const failed = (cause: string): Setup => ({
      captured,
      findings,
      failure: `not sent, since ${place}, as ${call.request.as ?? ANONYMOUS}, ${cause}`
    })
    try {
      const { answer, content, findings: found } = await sideExchange(call, place, owner, run)
      findings = withFindings(findings, found)
      if (answer.outcome !== 'allowed') return failed(`did not succeed: ${answer.detail}`)
      const body = parseJson(content?.text ?? '')
      for (const [name, pointer] of captures) {
        const value = valueAt(body, pointerKeys(pointer))
        if (!isUsable(value)) return failed(`gave no usable text or number at ${pointer}`)
        for (const known of capturedNames(step, name)) captured.set(known, value)
      }
    } catch (error) {
      if (!(error instanceof UnansweredError)) throw error
      return failed(`failed: ${error.message}`)
    }
  }
  return { captured, findings }
}

/**
 * Any other value would send the request to some other object, whose 404 could pass for a denial.
 * That includes a number too large for JavaScript to hold exactly.
 */
function isUsable(value: unknown): value is string | number {
  if (typeof value === 'number') return Math.abs(value) <= Number.MAX_SAFE_INTEGER
  return typeof value === 'string' && !/^\.{0,2}$/.test(value)
}
