import { printable } from '../../support/escape.js'
import { MAX_LISTED } from '../run/limits.js'
import type { MatrixReport } from '../run/results.js'
import { cautionOf, headingOf, sectionsOf, summaryOf, UNCOVERED, type Section } from './findings.js'

/** The failures, and then the totals. */
export function textOf(report: MatrixReport): string {
  const closing = [cautionOf(report), summaryOf(report)].filter((line) => line !== undefined)
  return [...sectionsOf(report, 'each').map(linesOf), uncoveredLines(report), closing]
    .filter((lines) => lines.length > 0)
    .map((lines) => lines.map(printable).join('\n'))
    .join('\n\n')
}

function linesOf({ title, findings }: Section): string[] {
  const lines = [title]
  for (const finding of findings.slice(0, MAX_LISTED)) {
    const { detail, curl } = finding[0].cell
    lines.push(`  ${headingOf(finding)}: ${detail}`)
    if (curl !== undefined) lines.push(`    ${curl}`)
  }
  return [...lines, ...restOf(findings.length)]
}

function uncoveredLines({ uncovered }: MatrixReport): string[] {
  if (uncovered.length === 0) return []
  const listed = uncovered.slice(0, MAX_LISTED).map((operation) => `  ${operation}`)
  return [UNCOVERED.title, ...listed, ...restOf(uncovered.length), `  ${UNCOVERED.advice}.`]
}

function restOf(count: number): string[] {
  const rest = count - MAX_LISTED
  return rest > 0 ? [`  and ${rest} more, which the JSON and JUnit reports list`] : []
}
