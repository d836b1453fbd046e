import { pino, stdSerializers } from 'pino'
import { MIB } from '../config/text-file.js'
import type { Logger } from '../support/context.js'
import { isObject } from '../support/json.js'

const MAX_LINES_A_SECOND = 50
const ERROR_FIELDS = ['type', 'message', 'stack', 'code', 'errno', 'syscall', 'address', 'port']

/** JSON lines on standard error. Standard output is the audit log's. */
export function createLog(): Logger {
  const { stderr } = process
  // The gateway must keep running when the reader of its log has gone.
  stderr.on('error', () => {})
  function write(line: string): void {
    // Lines are dropped while the reader is stalled, so that they cannot fill the memory.
    if (stderr.writableLength < MIB) stderr.write(line)
  }
  const options = {
    base: { pid: process.pid },
    timestamp: pino.stdTimeFunctions.isoTime,
    serializers: { err: (error: Error) => withoutData(stdSerializers.err(error)) }
  }
  return pino(options, { write })
}

/**
 * Keeps only the fields that describe an error. Others may hold secrets: an HTTP parser's error
 * carries the bytes that it stopped at, with the upstream's cookies and body.
 */
function withoutData(error: unknown): unknown {
  if (!isObject(error)) return error
  const kept = Object.fromEntries(ERROR_FIELDS.map((field) => [field, error[field]]))
  if (Array.isArray(error.aggregateErrors)) {
    kept.aggregateErrors = error.aggregateErrors.map(withoutData)
  }
  return kept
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
