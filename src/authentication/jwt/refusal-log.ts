import type { Context } from '../../support/context.js'

const PERIOD_MS = 60_000
const MAX_LINES_A_PERIOD = 10

/** `reason` is one of a fixed set of texts. `details` is called only for a line that is written. */
export type LogRefusal = (reason: string, details: () => object) => void

interface Tally {
  readonly since: number
  refusals: number
}

/**
 * Anyone can send bad tokens, so the lines are limited. Each reason has its own limit, so that a
 * flood of one kind hides no other. The next period's first line counts those that were left out.
 */
export function refusalLogger(context: Context): LogRefusal {
  const tallies = new Map<string, Tally>()
  return (reason, details) => {
    const now = context.now()
    let tally = tallies.get(reason)
    let leftOut: number | undefined
    // A clock that is set back must not stretch the period.
    if (tally === undefined || Math.abs(now - tally.since) >= PERIOD_MS) {
      const excess = (tally?.refusals ?? 0) - MAX_LINES_A_PERIOD
      if (excess > 0) leftOut = excess
      tally = { since: now, refusals: 0 }
      tallies.set(reason, tally)
    }
    tally.refusals++
    if (tally.refusals > MAX_LINES_A_PERIOD) return
    context.log.warn({ ...details(), leftOut }, `a token was refused: ${reason}`)
  }
}
