import t from 'tap'
import { progressOn } from '../../../dist/src/matrix/reports/progress.js'
import { serve } from '../../helpers/http.js'
import { check, standIn } from '../../helpers/matrix.js'
import { until } from '../../helpers/wait.js'

const users = Array.from({ length: 100 }, (_, index) => `user${index}`)
const everyone = { users, requests: [{ request: 'GET /', allow: users }] }

t.test('as many requests are in flight as --concurrency says, and no more', async (t) => {
  let open = 0
  let most = 0
  const { url, seen } = await standIn(t, async () => {
    most = Math.max(most, ++open)
    await until(() => most >= 5)
    open--
  })
  t.ok((await check(url, everyone, { concurrency: 5 })).report.ok)
  t.same([most, seen.length], [5, 100])
})

t.test('a service that has stopped answering is given up on', async (t) => {
  let requests = 0
  const url = await serve(t, (request) => {
    requests++
    request.socket.destroy()
  })
  const { report, cells } = await check(url, everyone, { concurrency: 1 })
  t.same([requests, report.summary.inconclusive], [50, 100])
  t.match(cells.at(-1).detail, /not sent, since 50 requests in a row/)
})

t.test('progress is drawn on a terminal alone, and erased', async (t) => {
  t.equal(progressOn({ isTTY: undefined }), undefined)
  const drawn = []
  await check((await standIn(t)).url, everyone, {
    onProgress: progressOn({ isTTY: true, write: (text) => drawn.push(text) })
  })
  t.same([drawn[0], drawn.at(-1)], ['\r\x1b[K1 of 100 cells', '\r\x1b[K'])
})
