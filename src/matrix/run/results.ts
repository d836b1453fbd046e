import type { Answer, Outcome } from './answer.js'
import { curlFor, type CurlTarget } from './curl.js'
import type { Expectation, Plan } from '../file/plan.js'
import type { Answers } from './send.js'

export type Verdict = 'pass' | 'unexpected-access' | 'unexpected-denial' | 'inconclusive'

export interface MatrixCell {
  readonly user: string
  readonly expected: Expectation
  readonly outcome: Outcome
  readonly verdict: Verdict
  /** Null where the request itself was not sent, or not answered. */
  readonly status: number | null
  /** Whether the outcome is the word of `/can-i`. */
  readonly byRule: boolean
  readonly detail: string
  /** Asks again what the matrix asked. Absent where the cell passes, and in a run with no network. */
  readonly curl?: string
}

/** What `--json` writes and `assertMatrix` returns. */
export interface MatrixReport {
  /** Whether every cell passed. */
  readonly ok: boolean
  readonly url: string | null
  readonly summary: Readonly<
    Record<
      'cells' | 'passed' | 'unexpectedAccess' | 'unexpectedDenials' | 'inconclusive' | 'byRule',
      number
    >
  >
  readonly users: readonly string[]
  readonly requests: readonly { readonly request: string; readonly cells: readonly MatrixCell[] }[]
}

export function reportOf(plan: Plan, answers: Answers, target?: CurlTarget): MatrixReport {
  const requests = plan.rows.map(({ label, cells }, row) => ({
    request: label,
    cells: cells.map(({ user, expected }, column): MatrixCell => {
      const answer = answers[row]![column]!
      const { outcome, status = null, byRule = false } = answer
      const { verdict, detail } = judge(expected, answer)
      const curl =
        verdict === 'pass' || target === undefined ? {} : { curl: curlFor(answer.asked, target) }
      return { user, expected, outcome, verdict, status, byRule, detail, ...curl }
    })
  }))
  const cells = requests.flatMap((row) => row.cells)
  const count = (verdict: Verdict): number =>
    cells.filter((cell) => cell.verdict === verdict).length
  const summary = {
    cells: cells.length,
    passed: count('pass'),
    unexpectedAccess: count('unexpected-access'),
    unexpectedDenials: count('unexpected-denial'),
    inconclusive: count('inconclusive'),
    byRule: cells.filter((cell) => cell.byRule).length
  }
  return {
    ok: summary.passed === summary.cells,
    url: target?.url ?? null,
    summary,
    users: plan.users,
    requests
  }
}

export function exitCodeOf({ ok, summary }: MatrixReport): 0 | 1 | 2 {
  if (ok) return 0
  return summary.unexpectedAccess + summary.unexpectedDenials > 0 ? 1 : 2
}

function judge(
  expected: Expectation,
  { outcome, detail, switched }: Answer
): { verdict: Verdict; detail: string } {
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
      detail: `${detail}: no user can be tried here. To expect that, set impersonation: false on the request`
    }
  }
  if (outcome === 'inconclusive' || expected === 'route-forbids')
    return { verdict: 'inconclusive', detail }
  if (expected === 'undecided')
    return { verdict: 'inconclusive', detail: 'allow is still TODO. Fill it in, or use --record' }
  return {
    verdict: outcome === 'allowed' ? 'unexpected-access' : 'unexpected-denial',
    detail: `${outcome} (${detail}), expected ${expected}`
  }
}
