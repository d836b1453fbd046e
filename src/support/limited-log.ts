import type { Context } from './context.js'

const MINUTE_MS = 60_000

/** `message` is one of a fixed set of texts. `details` is called only if a line is written. */
export type LimitedWarn = (message: string, details: () => object) => void

interface Tally {
  readonly since: number
  count: number
}

/**
 * For warnings that a client can cause at will. Each message has its own limit, so that a flood of
 * one kind hides no other. The next minute's first line counts those that were left out.
 */
export function limitedWarn(context: Context, linesAMinute: number): LimitedWarn {
  const tallies = new Map<string, Tally>()
  return (message, details) => {
    const now = context.now()
    let tally = tallies.get(message)
    let leftOut: number | undefined
    // A clock that is set back must not stretch the minute.
    if (tally === undefined || Math.abs(now - tally.since) >= MINUTE_MS) {
      if (tally !== undefined && tally.count > linesAMinute) leftOut = tally.count - linesAMinute
      tally = { since: now, count: 0 }
      tallies.set(message, tally)
    }
    tally.count++
    if (tally.count <= linesAMinute) context.log.warn({ ...details(), leftOut }, message)
  }
}
