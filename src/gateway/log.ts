import { pino } from 'pino'
import { MIB } from '../config/text-file.js'
import type { Logger } from '../support/context.js'

const MAX_LINES_A_SECOND = 50

/** JSON lines on standard error. Standard output is the audit log's. */
export function createLog(): Logger {
  const { stderr } = process
  // The gateway must keep running when the reader of its log has gone.
  stderr.on('error', () => {})
  function write(line: string): void {
    // Lines are dropped while the reader is stalled, so that they cannot fill the memory.
    if (stderr.writableLength < MIB) stderr.write(line)
  }
  return pino({ base: { pid: process.pid }, timestamp: pino.stdTimeFunctions.isoTime }, { write })
}

/**
 * Logs why requests failed. When the upstream is down every request fails, so the lines are
 * rate-limited, and the next line counts those that were left out.
 */
export function failureLogger(
  log: Logger,
  now: () => number
): (error: unknown, requestId: string) => void {
  let second = 0
  let lines = 0
  let leftOut = 0
  return (error, requestId) => {
    const current = Math.floor(now() / 1000)
    lines = current === second ? lines + 1 : 1
    second = current
    if (lines > MAX_LINES_A_SECOND) {
      leftOut++
      return
    }
    const { code, cause = error } = error as { code?: string; cause?: unknown }
    log.error({ requestId, code, err: cause, leftOut: leftOut || undefined }, 'a request failed')
    leftOut = 0
  }
}

export const SILENT_LOG: Logger = { info() {}, warn() {}, error() {} }
