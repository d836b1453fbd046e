import { printable } from '../../support/escape.js'
import type { MatrixReport } from '../run/results.js'
import { cautionOf, headingOf, sectionsOf, summaryOf, type Section } from './findings.js'

const MAX_LISTED = 100

/** The failures, and then the totals. */
export function textOf(report: MatrixReport): string {
  const closing = [cautionOf(report), summaryOf(report)].filter((line) => line !== undefined)
  return [...sectionsOf(report).map(linesOf), closing]
    .map((lines) => lines.map(printable).join('\n'))
    .join('\n\n')
}

function linesOf({ title, findings }: Section): string[] {
  const listed = findings.slice(0, MAX_LISTED).flatMap((finding) => {
    const { detail, curl } = finding.cell
    return [`  ${headingOf(finding)}: ${detail}`, ...(curl === undefined ? [] : [`    ${curl}`])]
  })
  const rest = findings.length - MAX_LISTED
  return [
    title,
    ...listed,
    ...(rest > 0 ? [`  and ${rest} more, which the JSON and JUnit reports list`] : [])
  ]
}
