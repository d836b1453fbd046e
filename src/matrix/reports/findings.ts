import type { MatrixCell, MatrixReport, Verdict } from '../run/results.js'

// What the reports have in common: the marks, the order of the failures, and the summary.

export const MARKS = {
  allowed: { symbol: '+', meaning: 'allowed' },
  denied: { symbol: '.', meaning: 'denied' },
  'route-forbids': { symbol: 'F', meaning: 'route forbids impersonation' },
  'unexpected-access': { symbol: '!', meaning: 'unexpected access' },
  'unexpected-denial': { symbol: 'x', meaning: 'unexpected denial' },
  inconclusive: { symbol: '?', meaning: 'inconclusive' }
} as const

export type Mark = keyof typeof MARKS

export const UNCOVERED = {
  title: 'Operations with no request',
  advice: 'Give each a request, or list it under skip with a reason'
} as const

export function markOf({ verdict, outcome }: MatrixCell): Mark {
  return verdict === 'pass' ? outcome : verdict
}

/**
 * One mismatch, or all the inconclusive cells that have one cause. The first cell stands for them.
 */
export interface Finding {
  readonly cell: MatrixCell
  readonly cells: MatrixCell[]
  readonly requests: Set<string>
  readonly users: Set<string>
}

export interface Section {
  readonly verdict: Exclude<Verdict, 'pass'>
  readonly title: string
  readonly findings: readonly Finding[]
}

const TITLES = [
  ['unexpected-access', 'Unexpected access'],
  ['unexpected-denial', 'Unexpected denials'],
  ['inconclusive', 'Inconclusive']
] as const

/** The failures by verdict, the most serious first. A verdict that no cell has is left out. */
export function sectionsOf(report: MatrixReport): Section[] {
  const sections = TITLES.map(([verdict, title]) => ({
    verdict,
    title,
    findings: findingsOf(report, verdict)
  }))
  return sections.filter(({ findings }) => findings.length > 0)
}

function findingsOf({ requests }: MatrixReport, verdict: Verdict): Finding[] {
  const findings = new Map<string | MatrixCell, Finding>()
  for (const { request, cells } of requests) {
    for (const cell of cells) {
      if (cell.verdict !== verdict) continue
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
  return [...findings.values()]
}

export function headingOf({ cells, requests, users }: Finding): string {
  const heading = `${shortList([...requests])} as ${shortList([...users])}`
  return cells.length > 1 ? `${heading} (${plural(cells.length, 'cell')})` : heading
}

export function summaryOf({ ok, summary, users, requests, uncovered }: MatrixReport): string {
  const { unexpectedAccess, unexpectedDenials, inconclusive, passed, byRule } = summary
  const counts: string[] = []
  if (unexpectedAccess > 0) counts.push(`${unexpectedAccess} with unexpected access`)
  if (unexpectedDenials > 0) counts.push(plural(unexpectedDenials, 'unexpected denial'))
  if (inconclusive > 0) counts.push(`${inconclusive} inconclusive`)
  counts.push(ok ? 'all as expected' : `${passed} as expected`)
  const size = `${plural(users.length, 'user')} by ${plural(requests.length, 'request')}`
  const sentences = [`${size}: ${counts.join(', ')}.`]
  if (byRule > 0) sentences.push(`${byRule} judged by rule, and not sent.`)
  if (uncovered.length > 0)
    sentences.push(`${plural(uncovered.length, 'operation')} with no request.`)
  return sentences.join(' ')
}

/**
 * A gateway denies a path that it has no rule for, so such a row can pass while it tests nothing.
 */
export function cautionOf({ users, requests }: MatrixReport): string | undefined {
  const deniedToAll = requests
    .filter(({ cells }) => cells.every(({ outcome }) => outcome === 'denied'))
    .map(({ request }) => request)
  return deniedToAll.length === 0 || users.length === 1
    ? undefined
    : `Denied to every user, as a misspelt path would be too: ${shortList(deniedToAll)}.`
}

function plural(count: number, noun: string): string {
  return count === 1 ? `1 ${noun}` : `${count} ${noun}s`
}

function shortList(names: readonly string[]): string {
  return names.length <= 4
    ? names.join(', ')
    : `${names.slice(0, 3).join(', ')} and ${names.length - 3} more`
}
