import type { MatrixCell, MatrixReport } from '../run/results.js'
import type { Verdict } from '../run/verdict.js'

// With this many requests, one user is likelier to be the cause than each of the routes.
const MANY_REQUESTS = 3

/** A cell, with the label of its row. */
export interface PlacedCell {
  readonly request: string
  /** The request's place in the file. */
  readonly index: number
  readonly cell: MatrixCell
}

/** A list of one or more. */
export type Group<T> = [T, ...T[]]

export function cellsWith({ requests }: MatrixReport, verdict: Verdict): PlacedCell[] {
  return requests.flatMap(({ request, index, cells }) =>
    cells.filter((cell) => cell.verdict === verdict).map((cell) => ({ request, index, cell }))
  )
}

/**
 * The cells that have a verdict, by their likely cause. A mismatch is put down to its request,
 * whichever users and owners show it, or else to the one user who shows it on many requests.
 * Inconclusive cells state their cause.
 */
export function causesOf(report: MatrixReport, verdict: Verdict): Group<PlacedCell>[] {
  const placed = cellsWith(report, verdict)
  if (verdict === 'inconclusive') return groupBy(placed, ({ cell }) => cell.detail)

  const ofOneUser = groupBy(placed, ({ index }) => index).filter(([first, ...others]) =>
    others.every(({ cell }) => cell.user === first.cell.user)
  )
  const dueToUser = new Set(
    groupBy(ofOneUser, ([{ cell }]) => cell.user)
      .filter((requests) => requests.length >= MANY_REQUESTS)
      .flat(2)
  )
  return groupBy(placed, (one) => {
    const { user, expected, outcome } = one.cell
    // A leak in a denial is another bug than a missing check, even on one request.
    return JSON.stringify([dueToUser.has(one) ? user : one.index, expected, outcome])
  })
}

function groupBy<T>(items: readonly T[], keyOf: (item: T) => string | number): Group<T>[] {
  const groups = new Map<string | number, Group<T>>()
  for (const item of items) {
    const key = keyOf(item)
    const group = groups.get(key)
    if (group === undefined) groups.set(key, [item])
    else group.push(item)
  }
  return [...groups.values()]
}
