import type { MatrixCell, MatrixReport } from '../run/results.js'
import type { Verdict } from '../run/verdict.js'
import { causesOf, cellsWith, type Group, type PlacedCell } from './causes.js'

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

/** The cells that are told as one failure. The first stands for them. */
export type Finding = Readonly<Group<PlacedCell>>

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

/**
 * The failures by verdict, the most serious first. A verdict that no cell has is left out. A
 * finding is all the cells that have one cause, but `each` gives every mismatch its own.
 */
export function sectionsOf(report: MatrixReport, mismatches: 'each' | 'by cause'): Section[] {
  const sections = TITLES.map(([verdict, title]) => {
    const isSplit = mismatches === 'each' && verdict !== 'inconclusive'
    return {
      verdict,
      title,
      findings: isSplit
        ? cellsWith(report, verdict).map((cell): Finding => [cell])
        : causesOf(report, verdict)
    }
  })
  return sections.filter(({ findings }) => findings.length > 0)
}

export function headingOf(finding: Finding): string {
  const requests = new Set(finding.map(({ request }) => request))
  const users = new Set(finding.map(({ cell }) => cell.user))
  const heading = `${shortList([...requests])} as ${shortList([...users])}`
  return finding.length > 1 ? `${heading} (${plural(finding.length, 'cell')})` : heading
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
  if (uncovered.length > 0) {
    sentences.push(`${plural(uncovered.length, 'operation')} with no request.`)
  }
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
