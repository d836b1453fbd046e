import { join } from 'node:path'
import { Writable } from 'node:stream'
import { gzipSync } from 'node:zlib'
import fc from 'fast-check'
import t from 'tap'
import { writeReport } from '../../../dist/src/commands/audit/print.js'
import { finished, granted, line, refused, served } from '../../helpers/audit-lines.js'
import { folderWith } from '../../helpers/files.js'

const NOW = Date.parse('2026-03-01T10:30:00Z')

/** Reports on one log, or on several by name. */
async function report(logs, options) {
  const files = typeof logs === 'string' || Buffer.isBuffer(logs) ? { 'audit.log': logs } : logs
  const folder = folderWith(files)
  let text = ''
  const output = new Writable({
    write(chunk, _encoding, done) {
      text += chunk
      done()
    }
  })
  const summary = await writeReport(
    Object.keys(files).map((name) => join(folder, name)),
    { json: true, ...options },
    NOW,
    output
  )
  const found =
    options?.json === false
      ? undefined
      : text
          .split('\n')
          .slice(0, -1)
          .map((row) => JSON.parse(row))
  return {
    ...summary,
    text,
    found,
    brief: found?.map((row) => `${row.time.slice(14, 19)} ${row.status ?? row.outcome}`)
  }
}

t.test('one row a request, timed from its start', async (t) => {
  const log =
    granted(0, { requestId: 'slow' }) +
    granted(1, { requestId: 'died' }) +
    served(2) +
    refused(3) +
    line('user.disabled', 4) +
    granted(5) +
    line('switch.finished', 6, { aborted: true, durationMs: 1000 }) +
    finished(7, { requestId: 'slow', status: 404 }) +
    finished(9, { requestId: 'began in a missing file', status: 201, durationMs: 1000 })
  t.match(await report(log), {
    brief: [
      '30:02 200',
      '30:03 refused',
      '30:05 aborted',
      '30:00 404',
      '30:08 201',
      '30:01 unfinished'
    ],
    rows: 6,
    notes: { length: 0 },
    conclusive: true
  })
})

t.test('a GET that asked to be taken for a DELETE says so', async (t) => {
  const log = served(0, { methodOverrides: ['DELETE'] })
  t.match((await report(log, { json: false })).text, / 200 +GET\+DELETE +\/orders/)
  t.same((await report(log)).found[0].methodOverrides, ['DELETE'])
})

t.test('a request id that is used again hides no request', async (t) => {
  t.same(
    (await report(granted(0) + served(10))).brief,
    ['30:10 200', '30:00 unfinished'],
    'after a restart'
  )
  t.same(
    (await report(granted(0) + refused(1))).brief,
    ['30:01 refused', '30:00 unfinished'],
    'by a refused request'
  )
  t.same(
    (await report(granted(0) + granted(1, { target: 'mary' }) + finished(2))).brief,
    ['30:00 200', '30:01 unfinished'],
    'by another worker'
  )
  const code = 'SWITCH_ONCE_UNAVAILABLE'
  t.same(
    (await report(granted(0) + refused(2, { code }))).brief,
    ['30:02 refused'],
    'a grant that was written too late is one request'
  )
  t.equal((await report(granted(0) + refused(600, { code }))).rows, 2)
})

t.test('rotated files are joined, whatever their names and order', async (t) => {
  const logs = {
    'audit.log': finished(5, { status: 204 }),
    'audit.log.10.gz': gzipSync(granted(0)),
    'audit.log.2': gzipSync(finished(2) + granted(3)),
    empty: ''
  }
  t.same((await report(logs)).brief, ['30:00 200', '30:03 204'])
})

t.test(
  'however requests interleave and files are cut, each has one row with its own status',
  async (t) => {
    await fc.assert(
      fc.asyncProperty(
        fc.array(fc.nat(9), { minLength: 1, maxLength: 40 }),
        fc.nat(40),
        async (ids, cut) => {
          const open = new Map()
          const expected = []
          const lines = ids.map((id, second) => {
            const start = open.get(id)
            if (!open.delete(id)) {
              return open.set(id, second) && granted(second, { requestId: `req-${id}` })
            }
            expected.push(`30:${String(start).padStart(2, '0')} ${200 + second}`)
            return finished(second, { requestId: `req-${id}`, status: 200 + second })
          })
          const { brief } = await report({
            new: lines.slice(cut).join(''),
            old: lines.slice(0, cut).join('')
          })
          return (
            brief.length === expected.length + open.size &&
            expected.every((row) => brief.includes(row))
          )
        }
      ),
      { seed: 5, numRuns: 50 }
    )
    t.pass('holds')
  }
)

t.test('filters', async (t) => {
  const log =
    served(0) +
    served(60, { caller: 'ci', target: 'test-1' }) +
    refused(120, { caller: null, target: 'Zoë' }) +
    served(3000, { target: 'mary', status: 403 })
  const targets = async (filters) => (await report(log, filters)).found.map(({ target }) => target)
  t.same(await targets({ caller: ['ROOT'] }), ['dtanner', 'mary'])
  t.same(await targets({ target: ['test-*', 'zoe\u0308'] }), ['test-1', 'Zoë'])
  t.same(await targets({ caller: ['root'], target: ['test-*'] }), [])
  t.same(await targets({ refused: true }), ['Zoë'])
  t.same(await targets({ since: '2026-03-01T10:31+01:00', until: '2026-03-01T09:32:00Z' }), [
    'test-1'
  ])
  t.same(await targets({ since: '15m' }), ['mary'])
  t.same(await targets({ until: '2026-03-01' }), [])
  t.same(
    (await report(granted(0) + finished(120), { until: '2026-03-01T09:31Z' })).brief,
    ['30:00 200'],
    'an ending after --until still counts'
  )
  for (const since of ['yesterday', '2026-02-30', '01/03/2026', '2026-03-01T09:30', '']) {
    await t.rejects(targets({ since }), /--since: expected a day/)
  }
  await t.rejects(targets({ since: '1h', until: '2h' }), /--until: must be later/)
  await t.rejects(
    targets({ target: [''] }),
    /--target: is empty/,
    'an unset variable must not read as "nobody did"'
  )
})

t.test('torn and foreign lines are counted, and cost no whole record', async (t) => {
  const foreign = [
    '{"level":30,"time":1772357400000,"msg":"incoming request"}\n',
    'listening\n',
    '["event"]\n',
    '{"event":"switch.granted"}\n',
    served(0, { caller: { a: 1 } }),
    finished(0, { durationMs: 1e300 }),
    refused(0, { time: '2026-13-01T09:30:00.000Z' }),
    line('order.placed', 0),
    `{"level":30,"time":1,"body":${refused(0).trim()}}\n`
  ]
  const log =
    refused(1) +
    '\n' +
    foreign.join('') +
    granted(9).slice(0, 90) +
    refused(2) +
    `gateway-1 | ${refused(3)}` +
    '\0x'.repeat(3 * 2 ** 20) +
    refused(4) +
    refused(5).trim() +
    refused(6) +
    granted(9).slice(0, 70)
  const { brief, notes, conclusive } = await report(log)
  t.same(
    brief,
    [1, 2, 3, 4, 5, 6].map((second) => `30:0${second} refused`)
  )
  t.match(notes, [/^skipped 14 torn or foreign lines, the first at .*audit.log:3$/])
  t.ok(conclusive)
})

t.test('text in a torn record cannot pose as a record', async (t) => {
  const whole = granted(0, { reason: refused(1).trim() })
  const tears = Array.from({ length: whole.length - 2 }, (_, index) => whole.slice(0, index + 1))
  t.match(await report(tears.join('\n')), { rows: 0, conclusive: false })
})

t.test('a log reads the same however it was saved', async (t) => {
  const log = served(0, { target: 'zoë 😀' }).repeat(400)
  const { text } = await report(log)
  const utf16 = Buffer.from(`\ufeff${log}`, 'utf16le')
  for (const saved of [
    `\ufeff${log}`,
    log.replaceAll('\n', '\r\n'),
    log.trim(),
    utf16,
    Buffer.from(utf16).swap16(),
    gzipSync(utf16),
    '\0'.repeat(99) + log
  ]) {
    t.ok((await report(saved)).text === text)
  }
})

t.test('a log that was saved in a legacy code page is read with a warning', async (t) => {
  const { notes } = await report(Buffer.from(refused(0) + refused(1, { target: 'zoë' }), 'latin1'))
  t.match(notes, [/audit.log:2: seems not to be UTF-8/])
})

t.test('a damaged gzip file keeps what was read, and the other files', async (t) => {
  const whole = gzipSync(Array.from({ length: 2000 }, (_, index) => refused(index)).join(''))
  const { rows, notes, conclusive, brief } = await report({
    'cut.gz': whole.subarray(0, whole.length / 2),
    'audit.log': served(3000)
  })
  t.ok(rows > 100 && !conclusive)
  t.equal(brief.at(-1), '20:00 200')
  t.match(notes, [/cut.gz: cannot be read after line \d+: unexpected end of file/])
})

t.test('requests that never end are given up, oldest first, with a warning', async (t) => {
  const open = Array.from({ length: 1000 }, (_, index) =>
    granted(index, { requestId: `req-${index}`, path: '/a'.repeat(5000) })
  )
  const { brief, notes } = await report(open.join('') + served(1000))
  t.same([brief.length, brief[0]], [1001, '30:00 unfinished'])
  t.ok(brief.includes('46:40 200'))
  t.match(notes, [/too many requests were open at once/])
})

t.test("users' text stays text", async (t) => {
  const fields = { target: 'mary  200  GET', path: '/\u009b2J', reason: 'a\nb\u001b[31m\u202e' }
  const log = refused(0, fields) + refused(1, { caller: null, target: '-' })
  const table = (await report(log, { json: false })).text.split('\n')
  t.match(
    table[1],
    /root +"mary {2}200 {2}GET" +NOT_PERMITTED +GET +\/\\u009b2J +a\\u000ab\\u001b\[31m\\u202e$/
  )
  t.match(table[2], /Z +- +"-" +NOT_PERMITTED/)
  const { text, found } = await report(log)
  t.match(text, /^[ -~\n]*$/)
  t.match(found[0], fields)
})
