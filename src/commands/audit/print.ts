import { pipeline } from 'node:stream/promises'
import { printable } from '../../support/escape.js'
import { findRows, type Filters } from './query.js'
import { Tally } from './reader.js'
import type { Row } from './rows.js'

const HEADINGS = ['TIME', 'CALLER', 'TARGET', 'RESULT', 'METHOD', 'PATH', 'REASON']
// A longer cell is shown whole, but widens no other row.
const MAX_COLUMN_WIDTH = 40

interface Summary {
  readonly rows: number
  /** For standard error. */
  readonly notes: readonly string[]
  /** False where the rows may not be the whole answer. */
  readonly conclusive: boolean
}

/** Writes the rows as fast as `output` takes them, and stops quietly if its reader leaves. */
export async function writeReport(
  files: readonly string[],
  options: Filters & { readonly json?: boolean },
  now: number,
  output: NodeJS.WritableStream
): Promise<Summary> {
  const tally = new Tally()
  const format = options.json === true ? formatJson : tableFormatter()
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
  if (skipped > 0)
    notes.push(
      `skipped ${skipped} torn or foreign ${skipped === 1 ? 'line' : 'lines'}, the first at ${firstSkipped}`
    )
  if (firstGarbled !== undefined)
    notes.push(
      `${firstGarbled}: seems not to be UTF-8, so a name may be misread. Use the log as it was written`
    )
  if (givenUp > 0)
    notes.push(
      `too many requests were open at once: ${givenUp} were taken as unfinished, and have a second row if they did end`
    )
  if (isForeign) notes.push('found no audit record. Check that this is the audit log')
  else if (rows === 0) notes.push('no request matches')
  return { rows, notes, conclusive: failures.length === 0 && !isForeign }
}

function formatJson(rows: readonly Row[]): string {
  return rows.map((row) => `${printable(JSON.stringify(row))}\n`).join('')
}

/** Columns fit the rows so far, since the rest have not been read yet. */
function tableFormatter(): (rows: readonly Row[]) => string {
  let widths: number[] | undefined
  return (rows) => {
    const lines = [...(widths === undefined ? [HEADINGS] : []), ...rows.map(cellsOf)]
    const fitted = (widths = HEADINGS.map((_heading, column) =>
      lines.reduce(
        (widest, cells) => Math.max(widest, Math.min(cells[column]!.length, MAX_COLUMN_WIDTH)),
        widths?.[column] ?? 0
      )
    ))
    return lines
      .map(
        (cells) =>
          `${cells
            .map((cell, column) => cell.padEnd(fitted[column]!))
            .join('  ')
            .trimEnd()}\n`
      )
      .join('')
  }
}

function cellsOf(row: Row): string[] {
  const result =
    row.outcome === 'refused' ? row.code?.replace(/^SWITCH_ONCE_/, '') : row.status?.toString()
  const method =
    row.methodOverrides === undefined ? row.method : [row.method, ...row.methodOverrides].join('+')
  return [
    row.time,
    ...[row.caller, row.target, result ?? row.outcome, method, row.path].map(word),
    printable(row.reason ?? '')
  ]
}

/** Anyone can send a target's name, so one with spaces is quoted: it must not pass for the columns after it. */
function word(text: string | null): string {
  if (text === null) return '-'
  return printable(/^-?$|[\s"]/.test(text) ? JSON.stringify(text) : text)
}
