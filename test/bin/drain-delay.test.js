import t from 'tap'
import { recordingUpstream, startServe } from '../helpers/gateway.js'
import { send } from '../helpers/http.js'
import { as } from '../helpers/people.js'
import { until } from '../helpers/wait.js'

const cases = {
  'one process': { workers: 1, stop: ({ child }) => child.kill('SIGTERM') },
  workers: { workers: 2, stop: ({ child }) => child.kill('SIGTERM') },
  'workers that are signalled as a group': { workers: 2, stop: ({ kill }) => kill('SIGTERM') }
}

for (const [name, { workers, stop }] of Object.entries(cases)) {
  t.test(`after SIGTERM it is not ready, but serves for the delay: ${name}`, async (t) => {
    const { upstream } = await recordingUpstream(t)
    const options = { upstream, workers, timeouts: { drainDelay: 4, drain: 0.5 } }
    const server = await startServe(t, options, { detached: true })
    const headers = { ...(await as('root', 'mary')), connection: 'keep-alive' }
    const ready = () => send(server.url, '/_switch-once/ready')
    t.equal((await ready()).status, 200)

    stop(server)
    // Workers take connections in turn, so two answers in a row come from both.
    await until(async () => (await ready()).status === 503 && (await ready()).status === 503)
    t.has((await ready()).json, { ready: false, draining: true, keys: true, directory: true })
    t.equal((await send(server.url, '/_switch-once/health')).status, 200)
    for (let count = 0; count < 2; count++) {
      t.has(await send(server.url, '/me', { headers }), {
        status: 200,
        headers: { connection: 'close' }
      })
    }
    t.equal((await server.exited).code, 0)
    t.equal((await server.audit()).length, 4)
  })
}
