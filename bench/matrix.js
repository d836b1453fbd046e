// 10,000 cells against the demo, without markers and with ten: the command on one core, and the
// gateway and the sample API on the other.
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

// A marker that is absent costs the most, since every reading of an answer is searched to its end.
const MARKERS = [
  { field: 'total', visibleTo: ['(authenticated)'] },
  ...['costPrice', 'passwordHash', 'iban', 'salary'].map((field) => ({
    field,
    visibleTo: ['(role SWITCH_ONCE_ADMIN)']
  })),
  ...[1, 2, 3, 4, 5].map((number) => ({ text: `private note ${number}`, visibleTo: [] }))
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
  async function measure(access) {
    writeFileSync(file('large.json'), JSON.stringify(access))
    const seconds = []
    for (let round = 0; round < rounds; round++) {
      const started = performance.now()
      // It throws unless the command exits 0, which means that every cell passed.
      await runOn(LOAD_CORE, run, {
        env: { ...process.env, SWITCH_ONCE_TOKEN: readFileSync(file('ci.token'), 'utf8') }
      })
      seconds.push((performance.now() - started) / 1000)
    }
    return median(seconds).toFixed(1)
  }
  console.log(`\n10,000 matrix cells: ${await measure({ users, requests })} s`)
  const withMarkers = await measure({ users, requests, private: MARKERS })
  console.log(`10,000 matrix cells with ten markers: ${withMarkers} s`)
  await demo.stop()
}
