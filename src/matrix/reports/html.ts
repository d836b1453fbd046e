import type { MatrixCell, MatrixReport, MatrixRow } from '../run/results.js'
import { MAX_LISTED } from '../run/limits.js'
import {
  cautionOf,
  headingOf,
  markOf,
  MARKS,
  sectionsOf,
  summaryOf,
  UNCOVERED,
  type Finding,
  type Mark,
  type Section
} from './findings.js'
import type { PlacedCell } from './causes.js'
import { STYLE } from './html-style.js'
import { printableMarkup } from '../../support/escape.js'

// Each differs in shape as well as in colour.
const GLYPHS: Record<Mark, string> = {
  allowed: '●',
  denied: '·',
  'route-forbids': 'F',
  'unexpected-access': '!',
  'unexpected-denial': '✕',
  inconclusive: '?'
}

const FAILING_ROWS_FILTER = '<label><input type="checkbox" id="failing"> Failing rows only</label>'

/** For each cell that fails, the id of its finding. */
type Anchors = ReadonlyMap<MatrixCell, string>

/**
 * One page that loads nothing and runs no script, so that a CI system's artifact viewer can show
 * it.
 */
export function htmlOf(report: MatrixReport): string {
  const sections = sectionsOf(report, 'by cause')
  const findings = sections.flatMap((section) => section.findings)
  const anchors = new Map(
    findings.flatMap((finding, index) => finding.map(({ cell }) => [cell, `finding-${index + 1}`]))
  )
  const result = resultOf(report, sections)
  const filter = sections.length === 0 ? '' : FAILING_ROWS_FILTER
  const cards = [
    ...sections.map((section) => sectionOf(section, anchors)),
    ...uncoveredCard(report),
    ...warningCards(report)
  ]
  const aside = cards.length === 0 ? '' : `<aside>${cards.join('\n')}</aside>`
  return `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Access matrix: ${result.title.toLowerCase()}</title>
<style>${STYLE}</style>
<header>
<h1>Access matrix <span class="result ${result.mark}">${result.title}</span></h1>
<p>${printableMarkup(report.url ?? '')}</p>
<p>${printableMarkup(summaryOf(report))} ${printableMarkup(cautionOf(report) ?? '')}</p>
</header>
<main>
<div class="map">
<div class="tools">${legendOf(report)}${filter}</div>
<div class="scroll" tabindex="0" role="region" aria-label="Requests by users"><table>
<thead><tr><th scope="col">Request${userHeadings(report)}</thead>
<tbody>
${report.requests.map((row) => rowOf(row, anchors)).join('\n')}
</tbody></table></div>
</div>
${aside}
</main>
</html>
`
}

/** The most serious thing that the run found. */
function resultOf(
  { uncovered }: MatrixReport,
  [worst]: readonly Section[]
): { title: string; mark: Mark } {
  if (uncovered.length > 0 && (worst === undefined || worst.verdict === 'inconclusive')) {
    return { title: UNCOVERED.title, mark: 'unexpected-access' }
  }
  if (worst === undefined) return { title: 'All as expected', mark: 'allowed' }
  return { title: worst.title, mark: worst.verdict }
}

function uncoveredCard({ uncovered }: MatrixReport): string[] {
  if (uncovered.length === 0) return []
  const operations = uncovered.map((operation) => `<b>${printableMarkup(operation)}</b>`)
  return [
    `<h2>${UNCOVERED.title}</h2>\n<ul><li>${operations.join('<br>')}<p>${UNCOVERED.advice}</p></ul>`
  ]
}

function warningCards({ warnings }: MatrixReport): string[] {
  if (warnings.length === 0) return []
  const items = warnings.map((warning) => `<li>${printableMarkup(warning)}`)
  return [`<h2>Warnings</h2>\n<ul>${items.join('\n')}</ul>`]
}

function legendOf({ requests }: MatrixReport): string {
  const marks = requests.flatMap(({ cells }) => cells.map(markOf))
  let legend = ''
  for (const mark of Object.keys(MARKS) as Mark[]) {
    const count = marks.filter((other) => other === mark).length
    if (count > 0) legend += `<span>${iconOf(mark)} ${MARKS[mark].meaning} <b>${count}</b></span>`
  }
  return legend
}

function iconOf(mark: Mark): string {
  return `<i class="${mark}">${GLYPHS[mark]}</i>`
}

function isMismatch({ verdict }: MatrixCell): boolean {
  return verdict === 'unexpected-access' || verdict === 'unexpected-denial'
}

function userHeadings({ users, requests }: MatrixReport): string {
  const mismatches = requests.flatMap(({ cells }) => cells.filter(isMismatch))
  const mismatchedUsers = new Set(mismatches.map(({ user }) => user))
  const headings = users.map((user) => {
    const name = printableMarkup(user)
    const highlight = mismatchedUsers.has(user) ? ' class="mismatched"' : ''
    return `<th scope="col" title="${name}"${highlight}><span>${name}</span>`
  })
  return headings.join('')
}

function rowOf({ request, cells }: MatrixRow, anchors: Anchors): string {
  const label = printableMarkup(request)
  const highlight = cells.some(isMismatch) ? ' class="mismatched"' : ''
  const note = cells.some(({ byRule }) => byRule) ? '<small>by rule</small>' : ''
  const passes = cells.every(({ verdict }) => verdict === 'pass')
  return [
    passes ? '<tr class="passes">' : '<tr>',
    `<th scope="row" title="${label}"${highlight}><div><span>${label}</span>${note}</div>`,
    ...cells.map((cell) => cellOf(cell, anchors.get(cell)))
  ].join('')
}

function cellOf(cell: MatrixCell, anchor: string | undefined): string {
  const mark = markOf(cell)
  const title = printableMarkup(`${cell.user}: ${MARKS[mark].meaning}: ${cell.detail}`)
  const content = anchor === undefined ? GLYPHS[mark] : `<a href="#${anchor}">${GLYPHS[mark]}</a>`
  return `<td class="${mark}" title="${title}">${content}`
}

function sectionOf({ verdict, title, findings }: Section, anchors: Anchors): string {
  const items = findings.map((finding) => findingOf(finding, anchors))
  return `<h2>${iconOf(verdict)} ${title}</h2>\n<ul>${items.join('\n')}</ul>`
}

/** One card. It shows its first cell, and folds the others away. */
function findingOf(finding: Finding, anchors: Anchors): string {
  const [{ cell: first }, ...others] = finding
  const heading = `<b>${printableMarkup(headingOf(finding))}</b>`
  return `<li id="${anchors.get(first)}">${heading}${evidenceOf(first)}${foldedCells(others)}`
}

function foldedCells(cells: readonly PlacedCell[]): string {
  if (cells.length === 0) return ''
  const listed = cells
    .slice(0, MAX_LISTED)
    .map((one) => `<b>${printableMarkup(headingOf([one]))}</b>${evidenceOf(one.cell)}`)
  const rest = cells.length - listed.length
  if (rest > 0) listed.push(`<p>and ${rest} more, which the JSON and JUnit reports list</p>`)
  return `<details><summary>${cells.length} more</summary>${listed.join('\n')}</details>`
}

function evidenceOf({ detail, curl }: MatrixCell): string {
  const command = curl === undefined ? '' : `<pre>${printableMarkup(curl)}</pre>`
  return `<p>${printableMarkup(detail)}</p>${command}`
}
