import t from 'tap'
import { gridOf } from '../../../dist/src/matrix/reports/grid.js'
import { textOf } from '../../../dist/src/matrix/reports/text.js'
import { largeAccess, reportWith } from '../../helpers/matrix.js'

const flipped = (expected) => (expected === 'allowed' ? 'denied' : 'allowed')

t.test('50 users by 200 requests fit any terminal, with every cell shown once', async (t) => {
  const report = await reportWith(largeAccess(), (row, column, expected) =>
    row === 199 && column === 49 ? flipped(expected) : expected
  )
  for (const columns of [40, 80, 120, 250]) {
    const lines = gridOf(report, { columns, colour: false }).split('\n')
    t.same(
      lines.filter((line) => line.length > columns),
      []
    )
    const marks = lines
      .filter((line) => /^[A-Z]/.test(line))
      .map((line) => /( [+.!x]{5})+$/.exec(line)[0].replaceAll(' ', ''))
      .join('')
    t.same([marks.length, marks.indexOf('!')], [10_000, 9999])
    t.match(lines.join('\n'), '50 warehouse-staff-9')
  }
  t.match(gridOf(report, { columns: 120, colour: true }), '\x1b[1;97;41m!')
})

t.test('unexpected access comes first, and one cause is told once', async (t) => {
  const requests = ['/flaky', '/closed', '/open'].map((path) => ({
    request: `GET ${path}`,
    allow: path === '/closed' ? ['a'] : []
  }))
  const text = textOf(
    await reportWith(
      { users: ['a', 'b'], requests },
      (row) => ['inconclusive', 'denied', 'allowed'][row]
    )
  )
  t.same(
    text.split('\n').filter((line) => !/^( {4}curl|$)/.test(line)),
    [
      'Unexpected access',
      '  GET /open as a: allowed (200), expected denied',
      '  GET /open as b: allowed (200), expected denied',
      'Unexpected denials',
      '  GET /closed as a: denied (403), expected allowed',
      'Inconclusive',
      '  GET /flaky as a, b (2 cells): 500',
      'Denied to every user, as a misspelt path would be too: GET /closed.',
      '2 users by 3 requests: 2 with unexpected access, 1 unexpected denial, 2 inconclusive, 1 as expected.'
    ]
  )
  t.equal(text.match(/curl/g).length, 4)
})

t.test('a long list is cut, and says so', async (t) => {
  const report = await reportWith(largeAccess(), () => 'allowed')
  t.match(textOf(report), `and ${report.summary.unexpectedAccess - 100} more`)
})

t.test('names cannot drive the terminal', async (t) => {
  const report = await reportWith(
    { users: ['a\u202eb'], requests: [{ request: 'GET /', name: '\x1b[2J\n', allow: [] }] },
    () => 'allowed'
  )
  const text = gridOf(report, { columns: 80, colour: false }) + textOf(report)
  t.notMatch(text.replaceAll('\n', ''), /[\p{Cc}\u202e]/u)
})
