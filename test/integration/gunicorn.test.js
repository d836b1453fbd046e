import t from 'tap'
import { startGateway } from '../helpers/apps.js'
import { skip, startDjango } from '../helpers/django.js'
import { head, rawClient, underLoad } from '../helpers/gateway.js'
import { send } from '../helpers/http.js'
import { as } from '../helpers/people.js'
import { until } from '../helpers/wait.js'

const headers = await as('mary')
// Only gunicorn's threaded workers keep connections open.
const THREADED = ['--preload', '--threads=4', '--keep-alive=1']

/** Sends GETs until this many workers have answered, and returns the statuses that there were. */
async function statusesAcross(t, url, workerCount, onNewWorker) {
  const workers = new Set()
  const stop = underLoad(t, async () => {
    const response = await send(url, '/echo', { headers })
    const { worker } = response.headers
    if (worker !== undefined && !workers.has(worker)) {
      workers.add(worker)
      onNewWorker?.()
    }
    return response.status
  })
  await until(() => workers.size >= workerCount)
  return [...new Set(await stop())]
}

t.test('no GET fails while gunicorn recycles its workers', { skip }, async (t) => {
  const { upstream } = await startDjango(t, [...THREADED, '--max-requests=40'])
  const { url } = await startGateway(t, { upstream })
  t.strictSame(await statusesAcross(t, url, 6), [200])
})

t.test('gunicorn with threads', { skip }, async (t) => {
  const { upstream, kill } = await startDjango(t, THREADED)
  const { url } = await startGateway(t, { upstream })

  t.test('a body may start after the idle limit', async (t) => {
    // A second connection shows when the limit has passed.
    const client = await rawClient(t, url, head('POST /echo', { ...headers, 'content-length': 4 }))
    const witness = await rawClient(t, upstream, head('GET /echo'))
    await witness.closed
    client.socket.write('late')
    await client.heard(/\r\n\r\n[^]+/)
    t.match(client.received, /^HTTP\/1.1 200 [^]*late/)
  })

  t.test('no GET fails while it reloads', async (t) => {
    t.strictSame(await statusesAcross(t, url, 4, () => kill('SIGHUP')), [200])
  })
})
