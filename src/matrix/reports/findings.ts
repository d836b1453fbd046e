import type { MatrixCell, MatrixReport, Verdict } from '../run/results.js'

// What the reports have in common: the marks, the order of the failures, and the closing words.

export const MARKS = {
  allowed: { symbol: '+', meaning: 'allowed' },
  denied: { symbol: '.', meaning: 'denied' },
  'route-forbids': { symbol: 'F', meaning: 'route forbids impersonation' },
  'unexpected-access': { symbol: '!', meaning: 'unexpected access' },
  'unexpected-denial': { symbol: 'x', meaning: 'unexpected denial' },
  inconclusive: { symbol: '?', meaning: 'inconclusive' }
} as const

export type Mark = keyof typeof MARKS

export function markOf({ verdict, outcome }: MatrixCell): Mark {
  return verdict === 'pass' ? outcome : verdict
}

/** One mismatch, or all the inconclusive cells that have one cause. The first cell stands for them. */
export interface Finding {
  readonly cell: MatrixCell
  readonly cells: MatrixCell[]
  readonly requests: Set<string>
  readonly users: Set<string>
}

export interface Section {
  readonly verdict: Verdict
  readonly title: string
  readonly findings: readonly Finding[]
}

const TITLES = [
  ['unexpected-access', 'Unexpected access'],
  ['unexpected-denial', 'Unexpected denials'],
  ['inconclusive', 'Inconclusive']
] as const

/** The gravest first. */
export function sectionsOf({ requests }: MatrixReport): Section[] {
  return TITLES.map(([verdict, title]) => {
    const findings = new Map<unknown, Finding>()
    for (const { request, cells } of requests) {
      for (const cell of cells.filter((cell) => cell.verdict === verdict)) {
        const cause = verdict === 'inconclusive' ? cell.detail : cell
        const finding = findings.get(cause) ?? {
          cell,
          cells: [],
          requests: new Set(),
          users: new Set()
        }
        findings.set(cause, finding)
        finding.cells.push(cell)
        finding.requests.add(request)
        finding.users.add(cell.user)
      }
    }
    return { verdict, title, findings: [...findings.values()] }
  }).filter(({ findings }) => findings.length > 0)
}

export function headingOf({ cells, requests, users }: Finding): string {
  return `${some([...requests])} as ${some([...users])}${cells.length > 1 ? ` (${plural(cells.length, 'cell')})` : ''}`
}

export function summaryOf({ ok, summary, users, requests }: MatrixReport): string {
  const counts = [
    summary.unexpectedAccess > 0 && `${summary.unexpectedAccess} with unexpected access`,
    summary.unexpectedDenials > 0 && plural(summary.unexpectedDenials, 'unexpected denial'),
    summary.inconclusive > 0 && `${summary.inconclusive} inconclusive`,
    ok ? 'all as expected' : `${summary.passed} as expected`
  ]
  const byRule = summary.byRule > 0 ? ` ${summary.byRule} judged by rule, and not sent.` : ''
  return `${plural(users.length, 'user')} by ${plural(requests.length, 'request')}: ${counts.filter(Boolean).join(', ')}.${byRule}`
}

/** A gateway denies a path that it has no rule for, so such a row can pass while it tests nothing. */
export function cautionOf({ users, requests }: MatrixReport): string | undefined {
  const closed = requests
    .filter(({ cells }) => cells.every(({ outcome }) => outcome === 'denied'))
    .map(({ request }) => request)
  return closed.length === 0 || users.length === 1
    ? undefined
    : `Denied to every user, as a misspelt path would be too: ${some(closed)}.`
}

function plural(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? '' : 's'}`
}

function some(names: readonly string[]): string {
  return names.length <= 4
    ? names.join(', ')
    : `${names.slice(0, 3).join(', ')} and ${names.length - 3} more`
}
