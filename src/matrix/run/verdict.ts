import type { Cell, Row } from '../file/plan.js'
import type { Answer } from './answer.js'
import { SEND_WRITES_ADVICE } from './by-rule.js'

/** How a cell's outcome compares with what was expected. */
export type Verdict = 'pass' | 'unexpected-access' | 'unexpected-denial' | 'inconclusive'

interface Judgement {
  readonly verdict: Verdict
  readonly detail: string
}

const ONLY_THE_RULE =
  'Only the rule was asked, and the handler may still refuse. ' +
  `To try the handler, ${SEND_WRITES_ADVICE}`

/** A cell passes only if its outcome is as expected, and every other check was made and held. */
export function judge(row: Row, cell: Cell, answer: Answer): Judgement {
  const { breach, difference, doubt, outcome, status } = answer
  const byOutcome = judgeOutcome(row, cell, answer)
  if (breach !== undefined) {
    const isUnexpected = byOutcome.verdict === 'unexpected-access'
    if (isUnexpected) return { ...byOutcome, detail: `${byOutcome.detail}, and ${breach}` }
    const start =
      outcome === 'inconclusive' ? `answered ${status}` : `${outcome} (${answer.detail})`
    const detail = status === undefined ? breach : `${start}, but ${breach}`
    return { verdict: 'unexpected-access', detail }
  }
  if (difference !== undefined) {
    const verdict = cell.expected === 'allowed' ? 'unexpected-denial' : 'unexpected-access'
    return { verdict, detail: difference }
  }
  if (byOutcome.verdict === 'pass' && doubt !== undefined) {
    return { verdict: 'inconclusive', detail: doubt }
  }
  return byOutcome
}

function judgeOutcome(
  { owner }: Row,
  { expected, whyUndecided }: Cell,
  { outcome, detail, switched, byRule }: Answer
): Judgement {
  if (outcome === expected) return { verdict: 'pass', detail }
  if (expected === 'route-forbids' && switched === true) {
    const how = outcome === 'inconclusive' ? '' : ` (${detail})`
    return {
      verdict: 'unexpected-access',
      detail: `the route should forbid impersonation, and allows the switch${how}`
    }
  }
  if (outcome === 'route-forbids') {
    return {
      verdict: 'inconclusive',
      detail:
        `${detail}: no user can be tried here. ` +
        'To expect that, set impersonation: false on the request'
    }
  }
  if (outcome === 'inconclusive' || expected === 'route-forbids') {
    return { verdict: 'inconclusive', detail }
  }
  if (expected === 'undecided') {
    return {
      verdict: 'inconclusive',
      detail: whyUndecided ?? 'allow is still TODO. Fill it in, or use --record'
    }
  }
  const mismatch = `${outcome} (${detail}), expected ${expected}`
  if (outcome === 'denied') return { verdict: 'unexpected-denial', detail: mismatch }
  if (byRule !== true) return { verdict: 'unexpected-access', detail: mismatch }
  // No rule knows who owns an object, so in an owner's row the check can only be in the handler.
  const verdict = owner === undefined ? 'unexpected-access' : 'inconclusive'
  return { verdict, detail: `${mismatch}. ${ONLY_THE_RULE}` }
}
