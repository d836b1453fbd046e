import { pipeline } from 'node:stream/promises'
import { printable } from '../../support/escape.js'
import { findRows, type Filters } from './query.js'
import { Tally } from './reader.js'
import type { Row } from './rows.js'

const HEADINGS = ['TIME', 'CALLER', 'TARGET', 'RESULT', 'METHOD', 'PATH', 'REASON']
// `--wide` puts these before the reason, which is free text and so comes last.
const WIDE_HEADINGS = ['HOST', 'ACTORS', 'LIMIT_ROLES', 'TRACE_ID']
// A longer cell is shown whole, but widens no other row.
const MAX_COLUMN_WIDTH = 40

interface Summary {
  readonly rows: number
  /** For standard error. */
  readonly notes: readonly string[]
  /** False where the rows may not be the whole answer. */
  readonly conclusive: boolean
}

export interface AuditFlags extends Filters {
  readonly json?: boolean
  readonly wide?: boolean
}

/** `switch-once audit`: prints the matching requests, and returns the exit code. */
export async function runAudit(files: readonly string[], flags: AuditFlags): Promise<number> {
  const { rows, notes, conclusive } = await writeReport(files, flags, Date.now(), process.stdout)
  for (const note of notes) console.error(`switch-once: ${printable(note)}`)
  if (!conclusive) return 2
  return rows > 0 ? 0 : 1
}

/** Writes the rows as fast as `output` takes them, and stops quietly if the pipe is closed. */
export async function writeReport(
  files: readonly string[],
  options: AuditFlags,
  now: number,
  output: NodeJS.WritableStream
): Promise<Summary> {
  const tally = new Tally()
  const format = options.json === true ? formatJson : tableFormatter(options.wide === true)
  let rows = 0
  async function* text(): AsyncGenerator<string> {
    for await (const batch of findRows(files, options, now, tally)) {
      rows += batch.length
      if (batch.length > 0) yield format(batch)
    }
  }
  try {
    await pipeline(text, output, { end: false })
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'EPIPE') throw error
    return { rows, notes: tally.failures, conclusive: tally.failures.length === 0 }
  }
  return summarize(rows, tally)
}

function summarize(
  rows: number,
  { records, skipped, firstSkipped, firstGarbled, givenUp, failures }: Tally
): Summary {
  const notes = [...failures]
  const isForeign = records === 0 && skipped > 0
  if (skipped > 0) {
    const noun = skipped === 1 ? 'line' : 'lines'
    notes.push(`skipped ${skipped} torn or foreign ${noun}, the first at ${firstSkipped}`)
  }
  if (firstGarbled !== undefined) {
    notes.push(
      `${firstGarbled}: seems not to be UTF-8, ` +
        'so a name may be misread. Use the log as it was written'
    )
  }
  if (givenUp > 0) {
    notes.push(
      'too many requests were open at once: ' +
        `${givenUp} were taken as unfinished, and have a second row if they did end`
    )
  }
  if (isForeign) notes.push('found no audit record. Check that this is the audit log')
  else if (rows === 0) notes.push('no request matches')
  return { rows, notes, conclusive: failures.length === 0 && !isForeign }
}

function formatJson(rows: readonly Row[]): string {
  return rows.map((row) => `${printable(JSON.stringify(row))}\n`).join('')
}

/** Columns fit the rows so far, since the rest have not been read yet. */
function tableFormatter(isWide: boolean): (rows: readonly Row[]) => string {
  const headings = isWide ? HEADINGS.toSpliced(-1, 0, ...WIDE_HEADINGS) : HEADINGS
  const widths: number[] = []

  function widen(cells: readonly string[]): void {
    for (const [column, cell] of cells.entries()) {
      widths[column] = Math.max(widths[column] ?? 0, Math.min(cell.length, MAX_COLUMN_WIDTH))
    }
  }

  function formatLine(cells: readonly string[]): string {
    const padded = cells.map((cell, column) => cell.padEnd(widths[column] ?? 0))
    return `${padded.join('  ').trimEnd()}\n`
  }

  return (rows) => {
    const lines = rows.map((row) => cellsOf(row, isWide))
    const isFirstBatch = widths.length === 0
    if (isFirstBatch) lines.unshift(headings)
    for (const cells of lines) widen(cells)
    return lines.map(formatLine).join('')
  }
}

function cellsOf(row: Row, isWide: boolean): string[] {
  const result =
    row.outcome === 'refused' ? row.code?.replace(/^SWITCH_ONCE_/, '') : row.status?.toString()
  const method =
    row.methodOverrides === undefined ? row.method : [row.method, ...row.methodOverrides].join('+')
  return [
    row.time,
    ...[row.caller, row.target, result ?? row.outcome, method, row.path].map(formatCell),
    ...(isWide ? wideCellsOf(row) : []),
    printable(row.reason ?? '')
  ]
}

function wideCellsOf({ host, actors, limitRoles, traceId }: Row): string[] {
  const cells = [host, actors?.join(','), limitRoles?.join(','), traceId]
  return cells.map((cell) => formatCell(cell ?? null))
}

/**
 * Anyone can send a target's name, so one with spaces is quoted: it must not pass for the columns
 * after it.
 */
function formatCell(text: string | null): string {
  if (text === null) return '-'
  return printable(/^-?$|[\s"]/.test(text) ? JSON.stringify(text) : text)
}
