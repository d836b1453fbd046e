import { renameSync } from 'node:fs'
import { Agent } from 'node:http'
import t from 'tap'
import { readAudit } from '../helpers/files.js'
import { head, rawClient, recordingUpstream, startServe, underLoad } from '../helpers/gateway.js'
import { send } from '../helpers/http.js'
import { as } from '../helpers/people.js'
import { execute, systemProgram } from '../helpers/processes.js'
import { until } from '../helpers/wait.js'

const headers = await as('root', 'dtanner')
const statuses = (url, path, count = 4) =>
  Promise.all(
    Array.from({ length: count }, async () => (await send(url, path, { headers })).status)
  )

async function scraper(gateway) {
  const [, origin] = await gateway.said(/metrics at (\S+)\/metrics/)
  return async () => (await send(origin, '/metrics')).text
}

for (const workers of [1, 2]) {
  t.test(`SIGTERM drains (workers: ${workers})`, async (t) => {
    const held = new Map()
    const { upstream } = await recordingUpstream(t, (request, response) =>
      held.set(request.url, response)
    )
    const gateway = await startServe(t, { upstream, workers, timeouts: { drain: 4 } })
    const { url } = gateway
    const clients = await Promise.all(
      ['/slow', '/endless', '/_switch-once/health'].map((path) =>
        rawClient(t, url, head(`GET ${path}`, headers))
      )
    )
    const [slow, endless, idle] = clients
    const unused = await rawClient(t, url)
    await until(() => held.size === 2 && idle.received)
    gateway.child.kill('SIGTERM')
    await until(() =>
      send(url, '/', { signal: AbortSignal.timeout(200) }).then(
        () => false,
        ({ code }) => code === 'ECONNREFUSED'
      )
    )
    held.get('/slow').end('done')
    t.match(await slow.closed, /^HTTP\/1.1 200[^]*connection: close[^]*done$/i)
    await Promise.all([idle.closed, unused.closed])
    t.equal(await endless.closed, '')
    t.has(await gateway.exited, { code: 0, stdout: '' })
    t.match((await gateway.audit()).slice(-2), [
      { path: '/slow', status: 200 },
      { path: '/endless', aborted: true }
    ])
  })

  t.test(
    `SIGHUP reloads, and a broken file changes nothing but the log (workers: ${workers})`,
    async (t) => {
      const { upstream } = await recordingUpstream(t)
      const gateway = await startServe(t, { upstream, workers, routes: [{ path: '/always' }] })
      const {
        url,
        options: {
          audit: { file }
        }
      } = gateway
      const agent = new Agent({ keepAlive: true })
      const stop = underLoad(
        t,
        async () => (await send(url, '/always', { headers, agent })).status,
        4
      )
      await gateway.audit(20)

      renameSync(file, `${file}.1`)
      t.match(
        await gateway.reload({ routes: [{ path: '/always' }, { path: '/new' }, { path: '/new' }] }),
        { msg: 'reloaded' }
      )
      t.same(await statuses(url, '/new'), [200, 200, 200, 200])
      t.match(gateway.log()[0].msg, /gateway.json:\d+: routes\[2\]: is unreachable/)

      renameSync(file, `${file}.2`)
      t.match(await gateway.reload({ routes: [{ path: 'new' }] }), {
        msg: /^not reloaded/,
        reason: /gateway.json:\d+: routes\[0\].path: must start/
      })
      t.match(await gateway.reload({ route: [] }), { reason: /nearest valid key is "routes"/ })
      t.match(await gateway.reload({ listen: { port: 1 }, workers: 3 }), {
        reason: /:\d+: listen.port: .* needs a restart .*workers/
      })
      t.same(await statuses(url, '/new'), [200, 200, 200, 200])

      const outcomes = await stop()
      t.same(new Set(outcomes), new Set([200]), 'no request fails meanwhile')
      gateway.child.kill('SIGINT')
      t.equal((await gateway.exited).code, 0)
      const logs = [`${file}.1`, `${file}.2`, file].map(readAudit)
      t.ok(logs.every((records) => records.length > 0))
      t.equal(logs.flat().length, 2 * (outcomes.length + 8), 'and no record is lost')
    }
  )

  t.test(`metrics, and whole audit lines on standard output (workers: ${workers})`, async (t) => {
    const { upstream } = await recordingUpstream(t, (request, response) =>
      request.url === '/fails' ? response.destroy() : response.end()
    )
    const gateway = await startServe(t, {
      upstream,
      workers,
      metrics: { port: 0 },
      audit: undefined
    })
    await statuses(gateway.url, `/${'a'.repeat(1000)}`, 200)
    await send(gateway.url, '/', { headers: await as('mary', 'root') })
    await send(gateway.url, '/fails', { headers })
    const scrape = await scraper(gateway)
    await until(async () =>
      (await scrape()).includes('switch_once_request_duration_seconds_count{status="5xx"} 1\n')
    )
    const text = await scrape()
    for (const line of [
      'switches_total{outcome="granted"} 201',
      'switches_total{outcome="NOT_PERMITTED"} 1',
      'seconds_bucket{le="+Inf",status="2xx"} 200'
    ]) {
      t.match(text, `${line}\n`)
    }
    t.match(text, /cache_lookups_total\{cache="token",result="hit"\} \d{3}\n/)
    t.notMatch(text, /root|dtanner|mary/)
    t.equal((await send(gateway.url, '/metrics')).status, 401)

    gateway.child.kill('SIGTERM')
    const records = (await gateway.exited).stdout
      .trimEnd()
      .split('\n')
      .map((line) => JSON.parse(line))
    t.same([records.length, new Set(records.map(({ requestId }) => requestId)).size], [403, 202])
    const { requestId } = records.find(({ path }) => path === '/fails')
    t.match(
      gateway.log()[0],
      { requestId, code: 'SWITCH_ONCE_UPSTREAM_FAILED', err: { message: /closed/ } },
      'the cause of a failure is logged'
    )
  })
}

t.test(
  'a dead worker is replaced, with the configuration in force, and none outlives the primary',
  { skip: systemProgram('ps').skip },
  async (t) => {
    const { upstream } = await recordingUpstream(t)
    const gateway = await startServe(t, { upstream, workers: 2, metrics: { port: 0 }, routes: [] })
    const workers = async () =>
      (await execute('ps', ['-A', '-o', 'pid=,ppid='])).stdout
        .trim()
        .split('\n')
        .map((line) => line.trim().split(/\s+/).map(Number))
        .filter(([, parent]) => parent === gateway.child.pid)
        .map(([pid]) => pid)
    const scrape = await scraper(gateway)
    await gateway.reload({ routes: [{ path: '/new' }] })
    await gateway.reload({ routes: 'broken' })
    await statuses(gateway.url, '/new')
    t.match(await scrape(), '{outcome="granted"} 4\n')
    const before = await workers()
    t.equal(before.length, 2)
    process.kill(before[0], 'SIGKILL')
    await gateway.said(/a new worker is listening/)
    t.same(await statuses(gateway.url, '/new'), [200, 200, 200, 200])
    t.match(await scrape(), '{outcome="granted"} 8\n', 'no counter falls')
    t.equal((await workers()).filter((pid) => !before.includes(pid)).length, 1)
    gateway.child.kill('SIGKILL')
    // Its output closes only when every process that shares it has gone.
    t.equal((await gateway.exited).signal, 'SIGKILL')
  }
)
