import type { MatrixCell, MatrixReport } from '../run/results.js'
import { printableMarkup } from '../../support/escape.js'
import { UNCOVERED } from './findings.js'

/**
 * A suite for each request and a case for each user. An inconclusive cell is an error: a skip would
 * look like a pass.
 */
export function junitOf({ requests, uncovered, warnings }: MatrixReport): string {
  const suites = requests.flatMap(({ request, cells }) => [
    `  <testsuite name="${printableMarkup(request)}" ${totals(cells)}>`,
    ...cells.map((cell) => `    ${testCase(request, cell)}`),
    '  </testsuite>'
  ])
  const all = totals(
    requests.flatMap(({ cells }) => cells),
    uncovered.length
  )
  return [
    '<?xml version="1.0" encoding="UTF-8"?>',
    `<testsuites name="switch-once matrix" ${all}>`,
    ...suites,
    ...uncoveredSuite(uncovered),
    ...warningsSuite(warnings),
    '</testsuites>\n'
  ].join('\n')
}

function uncoveredSuite(uncovered: readonly string[]): string[] {
  if (uncovered.length === 0) return []
  const cases = uncovered.map(
    (operation) =>
      `    <testcase classname="${UNCOVERED.title}" name="${printableMarkup(operation)}">` +
      `<failure type="uncovered" message="${UNCOVERED.advice}"/></testcase>`
  )
  return [
    `  <testsuite name="${UNCOVERED.title}" ${totals([], cases.length)}>`,
    ...cases,
    '  </testsuite>'
  ]
}

function warningsSuite(warnings: readonly string[]): string[] {
  if (warnings.length === 0) return []
  return [
    `  <testsuite name="Warnings" ${totals([])}>`,
    `    <system-err>${warnings.map(printableMarkup).join('\n')}</system-err>`,
    '  </testsuite>'
  ]
}

function totals(cells: readonly MatrixCell[], uncovered = 0): string {
  const errors = cells.filter(({ verdict }) => verdict === 'inconclusive').length
  const failures = cells.filter(({ verdict }) => verdict !== 'pass').length - errors
  return `tests="${cells.length + uncovered}" failures="${failures + uncovered}" errors="${errors}"`
}

function testCase(
  request: string,
  { user, verdict, detail, byRule, curl = '' }: MatrixCell
): string {
  const name = printableMarkup(`${request} as ${user}`)
  const start = `<testcase classname="${printableMarkup(request)}" name="${name}"`
  const message = printableMarkup(detail)
  if (verdict === 'pass') {
    return byRule ? `${start}><system-out>${message}</system-out></testcase>` : `${start}/>`
  }
  const element = verdict === 'inconclusive' ? 'error' : 'failure'
  return (
    `${start}><${element} type="${verdict}" message="${message}">` +
    `${message}\n${printableMarkup(curl)}</${element}></testcase>`
  )
}
