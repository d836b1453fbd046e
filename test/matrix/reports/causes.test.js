import t from 'tap'
import { htmlOf } from '../../../dist/src/matrix/reports/html.js'
import { junitOf } from '../../../dist/src/matrix/reports/junit.js'
import { textOf } from '../../../dist/src/matrix/reports/text.js'
import { exitCodeOf } from '../../../dist/src/matrix/run/results.js'
import { reportWith } from '../../helpers/matrix.js'

const users = ['a', 'b', 'c']

t.test('an open route is one card, and so is one user who gets in everywhere', async (t) => {
  const requests = [
    { request: 'GET /open/{owner}', owners: ['a', 'b'], allow: [] },
    ...[1, 2, 3, 4].map((number) => ({ request: `GET /${number}`, allow: [] }))
  ]
  const isLetIn = (row, column) => row < 2 || column === (row === 5 ? 0 : 2)
  const html = htmlOf(
    await reportWith({ users, requests }, (row, column) =>
      isLetIn(row, column) ? 'allowed' : 'denied'
    )
  )
  t.same(
    [...html.matchAll(/<li id="finding-\d+"><b>(.*?)<\/b>/g)].map(([, heading]) => heading),
    [
      'GET /open/a (owner a), GET /open/b (owner b) as a, b, c (6 cells)',
      'GET /1, GET /2, GET /3 as c (3 cells)',
      'GET /4 as a'
    ]
  )
  t.equal(html.match(/<pre>curl/g).length, 10, 'each cell keeps its command')
})

t.test('an operation with no request fails the run, in every format', async (t) => {
  const passing = await reportWith({ users, requests: [{ request: 'GET /', allow: users }] })
  const report = { ...passing, ok: false, uncovered: ['GET /<export>'] }
  t.equal(exitCodeOf(report), 1)
  t.match(textOf(report), 'Operations with no request\n  GET /<export>')
  t.match(htmlOf(report), /<title>Access matrix: operations with no request[^]*GET \/&\S+;export/)
  t.match(junitOf(report), /<testsuites [^>]*tests="4" failures="1"[^]*<failure type="uncovered"/)
})
