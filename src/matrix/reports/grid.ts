import { printable } from '../../support/escape.js'
import type { MatrixCell, MatrixReport } from '../run/results.js'
import { markOf, MARKS, type Mark } from './findings.js'

const GROUP_SIZE = 5
const ROWS_UNDER_A_HEADING = 40
// Requests get this much of a line before the users get any.
const LABEL_SHARE = 0.45
const MIN_LABEL_WIDTH = 12
// ANSI codes: green, white on red, white on magenta, and yellow.
const COLOURS: Partial<Record<Mark, string>> = {
  allowed: '32',
  'unexpected-access': '1;97;41',
  'unexpected-denial': '1;97;45',
  inconclusive: '1;33'
}

interface Terminal {
  readonly columns: number
  readonly colour: boolean
}

/** How the columns of one page are headed and spaced. */
interface Layout {
  readonly heading: string
  /** The page's part of one row. */
  marksOf(cells: readonly MatrixCell[]): string
}

/**
 * A row for each request. Users are named where their names fit, and otherwise numbered, as many to
 * a page as fit.
 */
export function gridOf(report: MatrixReport, terminal: Terminal): string {
  const users = report.users.map(printable)
  const labelWidth = Math.min(widestLabel(report), Math.floor(terminal.columns * LABEL_SHARE))
  const room = terminal.columns - labelWidth - 2
  // Scripts other than Latin have characters that are not one column wide.
  const namesFit = users.join('  ').length <= room && !/[^ -\u02ff]/.test(users.join(''))
  const pages = namesFit
    ? [page(report, namedLayout(users, terminal), terminal)]
    : numberedPages(report, room, terminal)
  return [...pages, legendOf(report, terminal)].join('\n\n')
}

function legendOf({ requests, summary }: MatrixReport, { columns }: Terminal): string {
  const used = new Set<string>(requests.flatMap(({ cells }) => cells.map(markOf)))
  const entries = Object.entries(MARKS)
    .filter(([mark]) => used.has(mark))
    .map(([, { symbol, meaning }]) => `${symbol} ${meaning}`)
  if (summary.byRule > 0) entries.push('* judged by rule')
  return wrap(entries, columns)
}

/** Each page is followed by a key, which gives the user for each number. */
function numberedPages(report: MatrixReport, room: number, terminal: Terminal): string[] {
  const digits = String(report.users.length).length
  const entries = report.users.map(
    (user, index) => `${String(index + 1).padStart(digits)} ${printable(user)}`
  )
  const perPage = GROUP_SIZE * Math.max(1, Math.floor((room + 1) / (GROUP_SIZE + 1)))
  const pages: string[] = []
  for (let first = 0; first < entries.length; first += perPage) {
    const key = entries.slice(first, first + perPage)
    const widest = Math.max(...key.map((entry) => entry.length))
    const paddedKey = key.map((entry) => entry.padEnd(widest))
    const grid = page(report, numberedLayout(first, key.length, terminal), terminal)
    pages.push(`${grid}\n\n${wrap(paddedKey, terminal.columns)}`)
  }
  return pages
}

/** Each mark is centred under its user's name. */
function namedLayout(users: readonly string[], terminal: Terminal): Layout {
  function centred(cell: MatrixCell): string {
    const padding = printable(cell.user).length - 1
    const left = Math.floor(padding / 2)
    return ' '.repeat(left) + symbolOf(cell, terminal) + ' '.repeat(padding - left)
  }
  return { heading: users.join('  '), marksOf: (cells) => cells.map(centred).join('  ') }
}

/** Each group of five is headed by the number of its first user. */
function numberedLayout(first: number, count: number, terminal: Terminal): Layout {
  const groups = Math.ceil(count / GROUP_SIZE)
  const starts = Array.from({ length: groups }, (_, group) => group * GROUP_SIZE)
  return {
    heading: starts.map((start) => String(first + start + 1).padEnd(GROUP_SIZE)).join(' '),
    marksOf(cells) {
      const symbols = cells.slice(first, first + count).map((cell) => symbolOf(cell, terminal))
      return starts.map((start) => symbols.slice(start, start + GROUP_SIZE).join('')).join(' ')
    }
  }
}

function symbolOf(cell: MatrixCell, { colour }: Terminal): string {
  const mark = markOf(cell)
  const { symbol } = MARKS[mark]
  return colour && mark in COLOURS ? `\x1b[${COLOURS[mark]}m${symbol}\x1b[0m` : symbol
}

function page(report: MatrixReport, layout: Layout, { columns }: Terminal): string {
  const room = Math.max(MIN_LABEL_WIDTH, columns - layout.heading.length - 2)
  const width = Math.min(widestLabel(report), room)
  const lines: string[] = []
  for (const [row, { request, cells }] of report.requests.entries()) {
    if (row % ROWS_UNDER_A_HEADING === 0) lines.push(' '.repeat(width + 2) + layout.heading)
    const note = cells.some((cell) => cell.byRule) ? '* ' : '  '
    lines.push(shorten(printable(request), width) + note + layout.marksOf(cells))
  }
  return lines.map((line) => line.trimEnd()).join('\n')
}

function widestLabel({ requests }: MatrixReport): number {
  return requests.reduce((widest, { request }) => Math.max(widest, printable(request).length), 0)
}

/**
 * Cuts the middle out of a label, since the method and the end of a path tell most requests apart.
 */
function shorten(label: string, width: number): string {
  const head = Math.min(label.indexOf(' ') + 1, 8)
  return label.length <= width
    ? label.padEnd(width)
    : `${label.slice(0, head)}…${label.slice(head + 1 - width)}`
}

function wrap(entries: readonly string[], columns: number): string {
  const lines: string[] = []
  for (const entry of entries) {
    const longer = `${lines.at(-1)}  ${entry}`
    if (lines.length > 0 && longer.length <= columns) lines[lines.length - 1] = longer
    else lines.push(entry)
  }
  return lines.map((line) => line.trimEnd()).join('\n')
}
