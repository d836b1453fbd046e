import { once } from 'node:events'
import http from 'node:http'
import { constants } from 'node:http2'
import { setTimeout as sleep } from 'node:timers/promises'
import fc from 'fast-check'
import t from 'tap'
import { buildService } from '../helpers/apps.js'
import { send } from '../helpers/http.js'
import { connectHttp2, sendHttp2 } from '../helpers/http2.js'
import { as } from '../helpers/people.js'

const names = Array.from({ length: 12 }, (_, index) => `user${index}`)
const mayImpersonate = (name) => names.indexOf(name) < 8
const users = names.map((username) => ({
  username,
  roles: mayImpersonate(username) ? ['ESAPIS_IMPERSONATE'] : []
}))
const credentials = Object.fromEntries(
  await Promise.all(names.map(async (name) => [name, await as(name)]))
)

// Some look-ups answer at once and some later, so that both paths of the decision interleave.
const findUser = (name) => {
  const user = users.find(({ username }) => username === name)
  return names.indexOf(name) % 2 === 0 ? user : sleep(1, user)
}

const plans = fc.sample(
  fc.record({
    caller: fc.constantFrom(...names),
    target: fc.option(fc.constantFrom(...names), { nil: undefined, freq: 3 }),
    mode: fc.constantFrom(
      'quick',
      'quick',
      'quick',
      'quick',
      'slow',
      'slow',
      'slow',
      'error',
      'error',
      'abort'
    )
  }),
  { seed: 20260101, numRuns: 10_000 }
)

for (const http2 of [false, true]) {
  t.test(
    `10,000 interleaved requests on shared ${http2 ? 'HTTP/2' : 'keep-alive'} connections keep their own identities`,
    async (t) => {
      const { app, audit, listen } = await buildService(t, { directory: { findUser } }, { http2 })
      const wrong = []
      const aborts = new Map()
      let running = 0
      app.get('/:index', async (request, reply) => {
        const { caller, target = caller, mode } = plans[request.params.index]
        const check = () => {
          const { user, switchOnce } = request
          if (
            user.username !== target ||
            switchOnce.user !== user ||
            switchOnce.caller.username !== caller
          ) {
            wrong.push(request.params.index)
          }
        }
        running++
        check()
        if (mode === 'abort') {
          await Promise.all([once(reply.raw, 'close'), aborts.get(request.params.index)()])
        }
        if (mode !== 'quick') await sleep(request.params.index % 5)
        check()
        running--
        if (mode === 'error') throw new Error(request.user.username)
        return { message: request.user.username }
      })

      const url = await listen()
      const agent = new http.Agent({ keepAlive: true, maxSockets: 25 })
      t.teardown(() => agent.destroy())
      const sessions = http2 ? Array.from({ length: 4 }, () => connectHttp2(t, url)) : []

      async function perform(index) {
        const { caller, target, mode } = plans[index]
        const headers = { ...credentials[caller], ...(target && { 'x-switch-user-once': target }) }
        const refused = target !== undefined && !mayImpersonate(caller)
        const session = sessions[index % 4]
        if (mode === 'abort' && !refused) {
          const request = http2
            ? session.request({ ':path': `/${index}`, ...headers })
            : http.get(`${url}/${index}`, { agent, headers })
          aborts.set(String(index), () =>
            http2 ? request.close(constants.NGHTTP2_CANCEL) : request.destroy()
          )
          return new Promise((resolve) => request.on('error', () => {}).on('close', resolve))
        }
        const response = await (http2
          ? sendHttp2(session, `/${index}`, { headers })
          : send(url, `/${index}`, { agent, headers }))
        const right = refused
          ? response.status === 403 && response.headers['x-switched-user'] === undefined
          : response.json.message === (target ?? caller) &&
            response.headers['x-switched-user'] === target
        if (!right) wrong.push(index)
      }

      let next = 0
      await Promise.all(
        Array.from({ length: 100 }, async () => {
          while (next < plans.length) await perform(next++)
        })
      )
      while (running > 0) await sleep(5)
      t.strictSame(wrong, [])
      t.ok(aborts.size > 500, `${aborts.size} were aborted`)

      const pairs = (items) => items.map(({ caller, target }) => `${caller} ${target}`).sort()
      const switching = plans.filter(({ target }) => target !== undefined)
      const granted = switching.filter(({ caller }) => mayImpersonate(caller))
      const records = await audit(switching.length + granted.length)
      for (const event of ['switch.granted', 'switch.finished']) {
        t.equal(
          pairs(records.filter((record) => record.event === event)).join(),
          pairs(granted).join(),
          `one ${event} each`
        )
      }
      t.equal(
        records.filter(({ aborted }) => aborted).length,
        granted.filter(({ mode }) => mode === 'abort').length
      )
    }
  )
}
