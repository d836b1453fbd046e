import type { ClientRequest } from '../../client/client.js'
import type { Answer, Outcome } from './answer.js'
import { curlFor, type CurlTarget } from './curl.js'
import type { Cell, Expectation, Plan, Row } from '../file/plan.js'
import type { MatrixFile } from '../file/schema.js'
import { answerAt, type Answers } from './send.js'
import { judge, type Verdict } from './verdict.js'

/** The result of one request as one user. */
export interface MatrixCell {
  /** The user, as in the file's `users`. */
  readonly user: string
  /** What the file expects. */
  readonly expected: Expectation
  /** What the service did. */
  readonly outcome: Outcome
  /** How the outcome compares with what was expected. */
  readonly verdict: Verdict
  /** The response's status, or null where the request itself was not sent or not answered. */
  readonly status: number | null
  /** Whether `/can-i` gave the outcome, in place of the request itself. */
  readonly byRule: boolean
  /** The cause, in words. It never holds a response's body. */
  readonly detail: string
  /**
   * A command that repeats what the matrix sent. Absent where the cell passes or its setup failed,
   * and in a run with no network.
   */
  readonly curl?: string
}

/** What `--json` writes and `assertMatrix` returns. */
export interface MatrixReport {
  /** Whether every cell passed, and no operation is uncovered. */
  readonly ok: boolean
  /** The address of the service, or null in a run with no network. */
  readonly url: string | null
  /** The numbers of cells. */
  readonly summary: {
    /** All cells. */
    readonly cells: number
    /** Cells that are as expected. */
    readonly passed: number
    /** Cells that allow what should be refused. */
    readonly unexpectedAccess: number
    /** Cells that deny what should be allowed. */
    readonly unexpectedDenials: number
    /** Cells that prove nothing, and so do not pass. */
    readonly inconclusive: number
    /** Cells whose outcome `/can-i` gave, whatever their verdict. */
    readonly byRule: number
  }
  /** The users, in the order of each row's cells. */
  readonly users: readonly string[]
  /** The rows, in the file's order. A request that has `owners` makes one for each of them. */
  readonly requests: readonly MatrixRow[]
  /**
   * The operations that have no request and are not under `skip`, such as `GET /orders/export`.
   * It is empty without `--openapi` or `complete`.
   */
  readonly uncovered: readonly string[]
  /** What is legal but probably a mistake, such as a marker that nobody was shown. */
  readonly warnings: readonly string[]
}

/** What a report holds beside its cells. */
export type Remarks = Partial<Pick<MatrixReport, 'uncovered' | 'warnings'>>

/**
 * Compares a file with the operations that the service has. `base` is the path that goes before
 * each of the file's. It runs before anything is sent.
 */
export type FindUncovered = (file: MatrixFile, base: string) => Remarks | Promise<Remarks>

/** The results of one request. */
export interface MatrixRow {
  /** The row's label: the method and the path, with any name and owner. */
  readonly request: string
  /** The request's place in the file's `requests`, from 0. The rows of its owners share it. */
  readonly index: number
  /** One cell for each user. */
  readonly cells: readonly MatrixCell[]
}

export function reportOf(
  plan: Plan,
  answers: Answers,
  target?: CurlTarget,
  { uncovered = [], warnings = [] }: Remarks = {}
): MatrixReport {
  function resultOf(row: Row, cell: Cell, answer: Answer): MatrixCell {
    const { user, expected } = cell
    const { outcome, status = null, byRule = false, asked } = answer
    const { verdict, detail } = judge(row, cell, answer)
    const result = { user, expected, outcome, verdict, status, byRule, detail }
    if (verdict === 'pass' || target === undefined || asked === undefined) return result
    return { ...result, curl: curlFor(withoutMarkers(asked, plan), target) }
  }

  const requests = plan.rows.map((row, position) => ({
    request: row.label,
    index: row.index,
    cells: row.cells.map((cell, column) => resultOf(row, cell, answerAt(answers, position, column)))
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
    ok: summary.passed === summary.cells && uncovered.length === 0,
    url: target?.url ?? null,
    summary,
    users: plan.users,
    requests,
    uncovered,
    warnings
  }
}

/** 0 where all is well, 1 for a mismatch or an uncovered operation, and otherwise 2. */
export function exitCodeOf({ ok, summary, uncovered }: MatrixReport): 0 | 1 | 2 {
  if (ok) return 0
  return summary.unexpectedAccess + summary.unexpectedDenials + uncovered.length > 0 ? 1 : 2
}

function withoutMarkers(request: ClientRequest, { hideMarkers }: Plan): ClientRequest {
  const { path, body, reason, headers = {} } = request
  const hidden = Object.entries(headers).map(([name, value]) => [name, hideMarkers(value)] as const)
  return {
    ...request,
    path: hideMarkers(path),
    headers: Object.fromEntries(hidden),
    body: body && hideMarkers(body),
    reason: reason && hideMarkers(reason)
  }
}
