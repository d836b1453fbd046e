import { once } from 'node:events'
import { appendFileSync, existsSync, readFileSync } from 'node:fs'
import http from 'node:http'
import { pipeline } from 'node:stream/promises'
import { setTimeout as sleep } from 'node:timers/promises'
import t from 'tap'
import { parseObject } from '../../dist/src/support/json.js'
import { recordingUpstream, startServe, underLoad } from '../helpers/gateway.js'
import { send, serve } from '../helpers/http.js'
import { as } from '../helpers/people.js'
import { switchOnce } from '../helpers/processes.js'
import { until } from '../helpers/wait.js'

const MIB = 1024 * 1024
const [switched, own] = [await as('root', 'dtanner'), await as('root')]
const recordsIn = (text) => text.split('\n').map(parseObject).filter(Boolean)

function unrecorded(seen, text) {
  const granted = new Set(
    recordsIn(text)
      .filter(({ event }) => event === 'switch.granted')
      .map(({ requestId }) => requestId)
  )
  return seen.filter(
    ({ headers }) => headers['x-auth-actor'] !== undefined && !granted.has(headers['x-request-id'])
  )
}

for (const workers of [1, 2]) {
  t.test(
    `after kill -9 under load, all that the upstream saw is on record, ` +
      `and the log goes on (workers: ${workers})`,
    async (t) => {
      const { upstream, seen } = await recordingUpstream(t, (_request, response) => {
        if (seen.length >= 500) gateway.child.kill('SIGKILL')
        response.end()
      })
      const gateway = await startServe(t, { upstream, workers })
      const { audit } = gateway.options
      const agent = new http.Agent({ keepAlive: true })
      const stop = underLoad(t, () => send(gateway.url, '/', { headers: switched, agent }), 32)
      await gateway.exited
      await stop()
      t.ok(seen.length >= 500)
      t.same(unrecorded(seen, readFileSync(audit.file, 'utf8')), [])

      // A kill can land in the middle of a write, though seldom.
      appendFileSync(
        audit.file,
        '{"level":30,"time":"2026-03-01T09:30:00.000Z","event":"switch.gra'
      )
      const restarted = await startServe(t, {
        upstream: (await recordingUpstream(t)).upstream,
        workers,
        audit
      })
      await send(restarted.url, '/after', { headers: switched })
      await until(
        () =>
          recordsIn(readFileSync(audit.file, 'utf8')).filter(({ path }) => path === '/after')
            .length === 2
      )
      const report = await switchOnce(['audit', audit.file, '--json'])
      t.match(report, { code: 0, stderr: /skipped \d torn/ })
      t.ok(recordsIn(report.stdout).length > seen.length)
    }
  )

  t.test(
    `when nobody reads standard output, switches are refused ` +
      `and the rest go on (workers: ${workers})`,
    async (t) => {
      const { upstream, seen } = await recordingUpstream(t)
      const gateway = await startServe(t, { upstream, workers, audit: { timeout: 0.5 } })
      const {
        child: { stdout },
        url
      } = gateway
      const statusAs = async (headers) =>
        (await send(url, `/${'a'.repeat(2000)}`, { headers })).status
      stdout.pause()
      await until(async () => (await statusAs(switched)) === 503)
      t.same([await statusAs(own), await statusAs(own)], [200, 200])
      stdout.resume()
      await until(async () => (await statusAs(switched)) === 200)
      t.ok(await until(() => unrecorded(seen, gateway.output.stdout).length === 0))

      stdout.pause()
      await until(async () => (await statusAs(switched)) === 503)
      gateway.child.kill('SIGTERM')
      t.same(await once(gateway.child, 'exit'), [0, null], 'and it can still be stopped')
      stdout.resume()
    }
  )
}

t.test(
  'when the readers of both outputs have gone, switches are refused and the rest go on',
  async (t) => {
    const { upstream } = await recordingUpstream(t)
    const { child, url } = await startServe(t, { upstream, audit: {} })
    await Promise.all([child.stdout, child.stderr].map((stream) => once(stream.destroy(), 'close')))
    for (const [headers, status] of [
      [switched, 503],
      [switched, 503],
      [own, 200]
    ]) {
      t.equal((await send(url, '/', { headers })).status, status)
    }
  }
)

t.test(
  '1 GiB each way to a slow peer adds under 100 MiB',
  { skip: !existsSync('/proc/self/status') && 'there is no /proc' },
  async (t) => {
    const chunk = Buffer.alloc(MIB, 'a')
    const gibibyte = () => Array(1024).fill(chunk)
    async function readSlowly(stream) {
      let bytes = 0
      let nextPause = 0
      for await (const { length } of stream) {
        bytes += length
        if (bytes <= nextPause) continue
        nextPause += 512 * MIB
        await sleep(1500)
      }
      return bytes
    }
    const upstream = await serve(t, async (request, response) => {
      if (request.url === '/small') return response.end()
      response.setHeader('x-received', await readSlowly(request))
      await pipeline(gibibyte(), response)
    })
    const { child, url } = await startServe(t, { upstream })
    const mibOf = (field) =>
      new RegExp(`${field}:\\s*(\\d+)`).exec(readFileSync(`/proc/${child.pid}/status`, 'utf8'))[1] /
      1024
    await send(url, '/small', { headers: switched })
    const before = mibOf('VmRSS')
    const request = http.request(url, { method: 'POST', headers: switched, agent: false })
    const [[response]] = await Promise.all([
      once(request, 'response'),
      pipeline(gibibyte(), request)
    ])
    t.same(
      [Number(response.headers['x-received']), await readSlowly(response)],
      [1024 * MIB, 1024 * MIB]
    )
    const added = mibOf('VmHWM') - before
    t.ok(added < 100, `the peak is ${added.toFixed(0)} MiB above the start`)
  }
)
