import { printable } from '../../support/escape.js'
import { MAX_LISTED } from '../run/limits.js'
import type { MatrixReport } from '../run/results.js'
import { cautionOf, headingOf, sectionsOf, summaryOf, type Section } from './findings.js'

/** The failures, and then the totals. */
export function textOf(report: MatrixReport): string {
  const closing = [cautionOf(report), summaryOf(report)].filter((line) => line !== undefined)
  return [...sectionsOf(report).map(linesOf), closing]
    .map((lines) => lines.map(printable).join('\n'))
    .join('\n\n')
}

function linesOf({ title, findings }: Section): string[] {
  const lines = [title]
  for (const finding of findings.slice(0, MAX_LISTED)) {
    const { detail, curl } = finding.cell
    lines.push(`  ${headingOf(finding)}: ${detail}`)
    if (curl !== undefined) lines.push(`    ${curl}`)
  }
  const rest = findings.length - MAX_LISTED
  if (rest > 0) lines.push(`  and ${rest} more, which the JSON and JUnit reports list`)
  return lines
}
