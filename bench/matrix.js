// 10,000 cells against the demo: the command on one core, and the gateway and the sample API on the
// other.
import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { folderWith } from '../test/helpers/files.js'
import { freePort } from '../test/helpers/http.js'
import { command } from '../test/helpers/processes.js'
import { LOAD_CORE, runOn, SERVER_CORE, startOn } from './processes.js'
import { median } from './report.js'

const users = ['dtanner', 'mary', 'root', 'ci']
const KINDS = [
  ['GET /status', users],
  ['GET /orders', ['dtanner', 'mary']],
  ['GET /orders/1', ['dtanner']],
  ['GET /reports', ['mary', 'root', 'ci']],
  ['DELETE /orders/2', ['mary']]
]

export async function matrix(_upstream, { rounds }) {
  const folder = folderWith()
  const port = await freePort()
  const demo = await startOn(SERVER_CORE, port, [
    'env',
    '-C',
    folder,
    process.execPath,
    command,
    'demo',
    '--port',
    String(port)
  ])
  const file = (name) => join(folder, '.demo', name)
  const requests = Array.from({ length: 2500 }, (_, index) => {
    const [request, allow] = KINDS[index % KINDS.length]
    return { request: `${request}?n=${index}`, allow }
  })
  writeFileSync(file('large.json'), JSON.stringify({ users, requests }))
  const run = [
    process.execPath,
    command,
    'matrix',
    file('large.json'),
    '--url',
    `https://127.0.0.1:${port}`,
    '--ca',
    file('ca.pem')
  ]
  const seconds = []
  for (let round = 0; round < rounds; round++) {
    const started = performance.now()
    // It throws unless the command exits 0, which means that every cell passed.
    await runOn(LOAD_CORE, run, {
      env: { ...process.env, SWITCH_ONCE_TOKEN: readFileSync(file('ci.token'), 'utf8') }
    })
    seconds.push((performance.now() - started) / 1000)
  }
  await demo.stop()
  console.log(`\n10,000 matrix cells: ${median(seconds).toFixed(1)} s`)
}
