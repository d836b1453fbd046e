import { existsSync, mkdirSync, renameSync, rmSync, statSync, writeFileSync } from 'node:fs'
import { dirname } from 'node:path'
import { setTimeout } from 'node:timers/promises'
import t from 'tap'
import { buildService } from '../helpers/apps.js'
import { readAudit } from '../helpers/files.js'
import { startProxy, underLoad } from '../helpers/gateway.js'
import { send } from '../helpers/http.js'
import { capturedLog } from '../helpers/logs.js'
import { as } from '../helpers/people.js'
import { until } from '../helpers/wait.js'

const headers = await as('root', 'mary')
const grantsIn = (file) => readAudit(file).filter(({ event }) => event === 'switch.granted')

const products = {
  async plugin(t, serverOptions) {
    const { options, audit, listen } = await buildService(t, {}, serverOptions)
    return { file: options.audit.file, audit, url: await listen() }
  },
  async gateway(t) {
    const { options, audit, url } = await startProxy(t)
    return { file: options.audit.file, audit, url }
  }
}

const moves = {
  deleted: (file) => rmSync(file),
  renamed: (file) => renameSync(file, `${file}.1`),
  replaced(file) {
    writeFileSync(`${file}.new`, '', { mode: 0o600 })
    renameSync(`${file}.new`, file)
  }
}

for (const [product, start] of Object.entries(products)) {
  t.test(`${product}: after 10 ms, records go to the file of that name`, async (t) => {
    const { file, audit, url } = await start(t)
    for (const [name, move] of Object.entries(moves)) {
      move(file)
      await setTimeout(15)
      t.equal((await send(url, `/me?${name}`, { headers })).status, 200)
      t.same(
        (await audit(2)).map(({ event }) => event),
        ['switch.granted', 'switch.finished'],
        name
      )
      t.equal(statSync(file).mode & 0o777, 0o600)
    }
    rmSync(file)
    t.ok(await until(() => existsSync(file)), 'an idle log is reopened too')
  })

  t.test(`${product}: rotation under load loses and repeats nothing`, async (t) => {
    const { file, audit, url } = await start(t)
    const stop = underLoad(t, () => send(url, '/me', { headers }), 4)
    const rotated = [1, 2, 3].map((number) => `${file}.${number}`)
    for (const name of rotated) {
      await audit(10)
      renameSync(file, name)
    }
    const outcomes = await stop()
    t.ok(outcomes.every(({ status }) => status === 200))
    t.equal([file, ...rotated].flatMap(grantsIn).length, outcomes.length)
  })
}

t.test('with its folder deleted, switches are refused until it is back', async (t) => {
  const { file, url } = await products.plugin(t)
  rmSync(dirname(file), { recursive: true })
  t.equal((await send(url, '/me', { headers })).json.code, 'SWITCH_ONCE_UNAVAILABLE')
  t.equal((await send(url, '/me', { headers: await as('root') })).status, 200)
  mkdirSync(dirname(file))
  t.equal((await send(url, '/me', { headers })).status, 200)
  t.equal(grantsIn(file).length, 1)
})

t.test('a renamed file stays in use while no new one can be made', async (t) => {
  const { lines, logger } = capturedLog()
  const { file, url } = await products.plugin(t, { logger })
  renameSync(dirname(file), `${dirname(file)}.old`)
  await send(url, '/me', { headers })
  await send(url, '/me', { headers })
  t.equal(grantsIn(`${dirname(file)}.old/audit.log`).length, 2)
  t.match(lines, { length: 1, 0: { msg: 'cannot reopen the audit file' } })
})
