import type { MatrixCell, MatrixReport } from '../run/results.js'
import {
  cautionOf,
  headingOf,
  markOf,
  MARKS,
  sectionsOf,
  summaryOf,
  type Finding,
  type Mark,
  type Section
} from './findings.js'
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

type Anchors = ReadonlyMap<MatrixCell, string>

/** One page that loads nothing and runs no script, so that a CI system's artifact viewer can show it. */
export function htmlOf(report: MatrixReport): string {
  const sections = sectionsOf(report)
  const findings = sections.flatMap((section) => section.findings)
  const anchors = new Map(
    findings.flatMap(({ cells }, index) => cells.map((cell) => [cell, `finding-${index + 1}`]))
  )
  const result = sections[0]?.title ?? 'All as expected'
  return `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Access matrix: ${result.toLowerCase()}</title>
<style>${STYLE}</style>
<header>
<h1>Access matrix <span class="result ${sections[0]?.verdict ?? 'allowed'}">${result}</span></h1>
<p>${printableMarkup(report.url ?? '')}</p>
<p>${printableMarkup(summaryOf(report))} ${printableMarkup(cautionOf(report) ?? '')}</p>
</header>
<main>
<div class="map">
<div class="tools">${legendOf(report)}${report.ok ? '' : '<label><input type="checkbox" id="failing"> Failing rows only</label>'}</div>
<div class="scroll" tabindex="0" role="region" aria-label="Requests by users"><table>
<thead><tr><th scope="col">Request${report.users.map((user, column) => userHeading(user, column, report)).join('')}</thead>
<tbody>
${report.requests.map((row) => rowOf(row, anchors)).join('\n')}
</tbody></table></div>
</div>
${report.ok ? '' : `<aside>${sections.map((section) => sectionOf(section, anchors)).join('\n')}</aside>`}
</main>
</html>
`
}

function legendOf({ requests }: MatrixReport): string {
  const marks = requests.flatMap(({ cells }) => cells.map(markOf))
  return (Object.keys(MARKS) as Mark[])
    .map((mark) => {
      const count = marks.filter((other) => other === mark).length
      return count === 0
        ? ''
        : `<span><i class="${mark}">${GLYPHS[mark]}</i> ${MARKS[mark].meaning} <b>${count}</b></span>`
    })
    .join('')
}

function userHeading(user: string, column: number, { requests }: MatrixReport): string {
  const isMismatched = requests.some(({ cells }) => cells[column]!.verdict.startsWith('unexpected'))
  return `<th scope="col" title="${printableMarkup(user)}"${isMismatched ? ' class="mismatched"' : ''}><span>${printableMarkup(user)}</span>`
}

function rowOf({ request, cells }: MatrixReport['requests'][number], anchors: Anchors): string {
  const isMismatched = cells.some(({ verdict }) => verdict.startsWith('unexpected'))
  const note = cells.some(({ byRule }) => byRule) ? '<small>by rule</small>' : ''
  const heading = `<th scope="row" title="${printableMarkup(request)}"${isMismatched ? ' class="mismatched"' : ''}><div><span>${printableMarkup(request)}</span>${note}</div>`
  const passes = cells.every(({ verdict }) => verdict === 'pass')
  return `<tr${passes ? ' class="passes"' : ''}>${heading}${cells.map((cell) => cellOf(cell, anchors.get(cell))).join('')}`
}

function cellOf(cell: MatrixCell, anchor: string | undefined): string {
  const mark = markOf(cell)
  const title = printableMarkup(`${cell.user}: ${MARKS[mark].meaning}: ${cell.detail}`)
  return `<td class="${mark}" title="${title}">${anchor === undefined ? GLYPHS[mark] : `<a href="#${anchor}">${GLYPHS[mark]}</a>`}`
}

function sectionOf({ verdict, title, findings }: Section, anchors: Anchors): string {
  const mark = verdict as Mark
  const item = (finding: Finding): string => {
    const { detail, curl = '' } = finding.cell
    return `<li id="${anchors.get(finding.cell)}"><b>${printableMarkup(headingOf(finding))}</b><p>${printableMarkup(detail)}</p><pre>${printableMarkup(curl)}</pre>`
  }
  return `<h2><i class="${mark}">${GLYPHS[mark]}</i> ${title}</h2>\n<ul>${findings.map(item).join('\n')}</ul>`
}
