import { setTimeout as sleep } from 'node:timers/promises'
import { buildService } from '../helpers/apps.js'
import { as } from '../helpers/people.js'
import { until } from '../helpers/wait.js'

const TTL_MS = 200

/**
 * Stops, restarts and hangs a server under load. `source` reaches it through `relay`, and holds the
 * usual people.
 */
export async function survivesFaults(t, source, server, relay) {
  const { app } = await buildService(t, {
    directory: { ...source, timeout: 1, cache: { ttl: TTL_MS / 1000 } }
  })
  const headers = await as('root', 'dtanner')
  const answers = []
  let running = true
  const load = Promise.all(
    Array.from({ length: 8 }, async () => {
      while (running) {
        const sentAt = Date.now()
        const response = await app.inject({ url: '/me', headers })
        answers.push({
          sentAt,
          outcome: response.json().code ?? response.json().user,
          body: response.body
        })
        await sleep(10)
      }
    })
  )
  const since = (time) => answers.filter(({ sentAt }) => sentAt > time)
  const serves = (time = Date.now()) =>
    until(() => since(time).some(({ outcome }) => outcome === 'dtanner'))

  try {
    await serves()
    for (const [fault, begin, end] of [
      ['stopped', server.stop, server.start],
      ['hung', relay.freeze, relay.thaw]
    ]) {
      await begin()
      const expiry = Date.now() + TTL_MS
      await until(() => since(expiry).length >= 16)
      t.strictSame(
        [...new Set(since(expiry).map(({ outcome }) => outcome))],
        ['SWITCH_ONCE_UNAVAILABLE'],
        `${fault}: nobody gets in on expired data`
      )
      await end()
      await t.resolves(serves(), `${fault}: service resumes`)
    }
    relay.freeze()
  } finally {
    running = false
    await load
  }
  t.strictSame(
    [...new Set(answers.map(({ outcome }) => outcome))].sort(),
    ['SWITCH_ONCE_UNAVAILABLE', 'dtanner'],
    'a user is never "unknown"'
  )
  t.notOk(
    answers.some(({ body }) => body.includes('127.0.0.1')),
    'no address reaches a client'
  )
  await t.resolves(app.close(), 'a hung server does not hold up closing')
}
