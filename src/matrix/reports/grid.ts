import { printable } from '../../support/escape.js'
import type { MatrixReport } from '../run/results.js'
import { markOf, MARKS, type Mark } from './findings.js'

const GROUP = 5
const ROWS_UNDER_A_HEADING = 40
// Requests get this much of a line before the users get any.
const LABEL_SHARE = 0.45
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

interface Layout {
  readonly heading: string
  /** The marks of one row, each in its place. */
  place(marks: readonly string[]): string
}

/** A row for each request. Users are named where their names fit, and otherwise numbered, as many to a page as fit. */
export function gridOf(report: MatrixReport, terminal: Terminal): string {
  const users = report.users.map(printable)
  const room =
    terminal.columns - Math.min(widestLabel(report), Math.floor(terminal.columns * LABEL_SHARE)) - 2
  const used = new Set(report.requests.flatMap(({ cells }) => cells.map(markOf)))
  const legend = wrap(
    [
      ...Object.entries(MARKS)
        .filter(([mark]) => used.has(mark as Mark))
        .map(([, { symbol, meaning }]) => `${symbol} ${meaning}`),
      ...(report.summary.byRule > 0 ? ['* judged by rule'] : [])
    ],
    terminal.columns
  )
  // Other scripts have characters that are not one column wide.
  if (users.join('  ').length <= room && !/[^ -\u02ff]/.test(users.join(''))) {
    return [page(report, 0, users.length, named(users), terminal), legend].join('\n\n')
  }
  const perPage = GROUP * Math.max(1, Math.floor((room + 1) / (GROUP + 1)))
  const pages = Array.from({ length: Math.ceil(users.length / perPage) }, (_, index) => {
    const first = index * perPage
    const names = users.slice(first, first + perPage)
    const key = names.map(
      (name, offset) =>
        `${String(first + offset + 1).padStart(String(users.length).length)} ${name}`
    )
    const widest = Math.max(...key.map((entry) => entry.length))
    return `${page(report, first, names.length, numbered(first, names.length), terminal)}\n\n${wrap(
      key.map((entry) => entry.padEnd(widest)),
      terminal.columns
    )}`
  })
  return [...pages, legend].join('\n\n')
}

function named(users: readonly string[]): Layout {
  const centre = (mark: string, width: number): string =>
    ' '.repeat((width - 1) >> 1) + mark + ' '.repeat(width >> 1)
  return {
    heading: users.join('  '),
    place: (marks) => marks.map((mark, column) => centre(mark, users[column]!.length)).join('  ')
  }
}

/** Each group of five is headed by the number of its first user. */
function numbered(first: number, count: number): Layout {
  const starts = Array.from({ length: Math.ceil(count / GROUP) }, (_, group) => group * GROUP)
  return {
    heading: starts.map((start) => String(first + start + 1).padEnd(GROUP)).join(' '),
    place: (marks) => starts.map((start) => marks.slice(start, start + GROUP).join('')).join(' ')
  }
}

function page(
  report: MatrixReport,
  first: number,
  count: number,
  layout: Layout,
  { columns, colour }: Terminal
): string {
  const paint = (mark: Mark): string =>
    colour && mark in COLOURS
      ? `\x1b[${COLOURS[mark]}m${MARKS[mark].symbol}\x1b[0m`
      : MARKS[mark].symbol
  const width = Math.min(widestLabel(report), Math.max(12, columns - layout.heading.length - 2))
  return report.requests
    .flatMap(({ request, cells }, row) => [
      ...(row % ROWS_UNDER_A_HEADING === 0 ? [' '.repeat(width + 2) + layout.heading] : []),
      shorten(printable(request), width) +
        (cells.some((cell) => cell.byRule) ? '* ' : '  ') +
        layout.place(cells.slice(first, first + count).map((cell) => paint(markOf(cell))))
    ])
    .map((line) => line.trimEnd())
    .join('\n')
}

function widestLabel({ requests }: MatrixReport): number {
  return requests.reduce((widest, { request }) => Math.max(widest, printable(request).length), 0)
}

/** The method and the end of a path tell most requests apart. */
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
