import { pathToFileURL } from 'node:url'
import { chromium } from 'playwright-core'
import t from 'tap'
import { htmlOf } from '../../dist/src/matrix/reports/html.js'
import { junitOf } from '../../dist/src/matrix/reports/junit.js'
import { fileWith } from '../helpers/files.js'
import { largeAccess, reportWith } from '../helpers/matrix.js'
import { systemProgram } from '../helpers/processes.js'

const { path, skip } = systemProgram('chromium')

t.test('the reports, in a browser', { skip }, async (t) => {
  const browser = await chromium.launch({ executablePath: path })
  t.teardown(() => browser.close())
  const page = await browser.newPage({ viewport: { width: 1366, height: 768 } })
  const open = (report) => page.goto(pathToFileURL(fileWith('report.html', htmlOf(report))).href)
  const hostile = '"><img src=x> & ]]>'
  const small = await reportWith(
    {
      users: [hostile, 'b', 'c'],
      requests: [{ request: 'GET /<b>', name: '\x00\uFFFF', allow: [] }]
    },
    (_row, column) => ['allowed', 'inconclusive', 'denied'][column]
  )

  await t.test(
    'at 50 users by 200 requests, all users show at once and their names stay in view',
    async (t) => {
      const loaded = []
      page.on('request', (request) => loaded.push(request.url()))
      await open(
        await reportWith(largeAccess(), (row, column, expected) =>
          row === 199 && column === 49 ? 'allowed' : expected
        )
      )
      t.same([await page.locator('td').count(), loaded.length], [10_000, 1])
      await page.locator('td a').scrollIntoViewIfNeeded()
      const heading = await page.locator('thead th').last().boundingBox()
      t.ok(heading.y >= 0 && heading.x + heading.width <= 1366)
      const glyphs = await page.locator('.tools i').allTextContents()
      t.equal(new Set(glyphs).size, 3, 'each kind of cell has a mark of its own')
      await page.getByLabel('Failing rows only').check()
      t.equal(await page.locator('tbody tr:visible').count(), 1)
      await page.locator('td a').click()
      t.match(
        await page.locator('li:target').textContent(),
        /locations\/199 as warehouse-staff-9.*curl/
      )
    }
  )

  await t.test('long labels are shown whole', async (t) => {
    const long = (end) => `${'organisations/7d9e0f1a/'.repeat(6)}${end}`
    const requests = [1, 2].map((end) => ({ request: `GET /${long(end)}`, allow: [] }))
    await open(await reportWith({ users: [long('a'), long('b')], requests }))
    const areCut = await page
      .locator('th span')
      .evaluateAll((labels) =>
        labels.map(
          (one) => one.scrollWidth > one.clientWidth + 1 || one.scrollHeight > one.clientHeight + 1
        )
      )
    t.same(areCut, [false, false, false, false])
  })

  await t.test('names stay text', async (t) => {
    await open(small)
    t.same(
      [await page.locator('img').count(), await page.locator('thead th').nth(1).textContent()],
      [0, hostile]
    )
  })

  await t.test('the JUnit report is XML in which only a passing cell passes', async (t) => {
    const parsed = await page.evaluate((xml) => {
      const root = new globalThis.DOMParser().parseFromString(xml, 'text/xml').documentElement
      return {
        totals: ['tests', 'failures', 'errors'].map((name) => root.getAttribute(name)),
        cases: [...root.querySelectorAll('testcase')].map((one) => [
          one.getAttribute('name').split(' as ')[1],
          one.firstChild?.nodeName ?? null
        ])
      }
    }, junitOf(small))
    t.same(parsed, {
      totals: ['3', '1', '1'],
      cases: [
        [hostile, 'failure'],
        ['b', 'error'],
        ['c', null]
      ]
    })
  })
})
