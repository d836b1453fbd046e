import { truncateSync } from 'node:fs'
import { fileURLToPath } from 'node:url'
import { freePort } from '../test/helpers/http.js'
import { allContenders, newAuditFile } from './contenders.js'
import { LOAD_CORE, runOn, SERVER_CORE, startOn, usageOf } from './processes.js'
import { median, printTable } from './report.js'

const CONNECTIONS = 64
const WARM_UP_SECONDS = 5

// Each contender, and what it is compared with.
const RATIOS = [
  ['plugin', 'bare Fastify'],
  ['plugin, unswitched', 'bare Fastify'],
  ['plugin, unswitched: pass', 'bare Fastify'],
  ['Vary alone', 'bare Fastify'],
  ['plugin', 'by hand'],
  ['plugin', 'by hand, cached'],
  ['plugin, new tokens', 'by hand, new tokens'],
  ['plugin, large', 'plugin'],
  ['plugin, client certificate', 'plugin, TLS and token'],
  ['gateway', 'bare relay'],
  ['gateway', 'by-hand proxy'],
  ['gateway, ES256', 'HAProxy, ES256'],
  ['gateway', 'HAProxy, RS256'],
  ['gateway, new tokens', 'by-hand proxy, new tokens'],
  ['gateway, large', 'gateway'],
  ['gateway, two workers', 'gateway']
]

async function start(contender) {
  const auditFile = newAuditFile()
  const serverPort = await freePort()
  const server = await startOn(
    contender.cores ?? SERVER_CORE,
    serverPort,
    contender.command(serverPort, auditFile)
  )
  const port = contender.tunnel === undefined ? serverPort : await freePort()
  if (contender.tunnel !== undefined) {
    await startOn(LOAD_CORE, port, contender.tunnel(port, serverPort))
  }
  return { ...contender, ...server, port, auditFile, samples: [] }
}

async function load({ name, pid, port, target, tokens, auditFile, auditLines }, seconds) {
  const before = usageOf(pid)
  const lua = fileURLToPath(new URL('wrk.lua', import.meta.url))
  const wrk = [
    'wrk',
    '-t1',
    `-c${CONNECTIONS}`,
    `-d${seconds}`,
    '--timeout',
    '10',
    '-s',
    lua,
    `http://127.0.0.1:${port}/orders/1`
  ]
  const result = JSON.parse(
    (await runOn(LOAD_CORE, [...wrk, '--', target ?? '-', tokens ?? '-'])).trim().split('\n').at(-1)
  )
  const after = usageOf(pid)
  if (result.failures > 0 || result.requests === 0) {
    throw new Error(`${name}: ${result.failures} of ${result.requests} requests failed`)
  }
  if (auditLines !== undefined) {
    const lines = parseInt(await runOn(LOAD_CORE, ['wc', '-l', auditFile]))
    if (lines < auditLines * (result.requests - CONNECTIONS)) {
      throw new Error(`${name}: ${lines} audit lines for ${result.requests} requests`)
    }
    truncateSync(auditFile)
  }
  const cpuMicros = ((after.cpuSeconds - before.cpuSeconds) / result.requests) * 1e6
  return { rate: result.requests / result.seconds, p99Ms: result.p99Ms, cpuMicros, mib: after.mib }
}

export async function throughput(upstream, { rounds, seconds, only }) {
  const servers = []
  for (const contender of await allContenders(upstream)) {
    if (only.test(contender.name)) servers.push(await start(contender))
  }
  for (const server of servers) await load(server, WARM_UP_SECONDS)
  for (let round = 1; round <= rounds; round++) {
    console.error(`round ${round} of ${rounds}`)
    for (const server of round % 2 === 1 ? servers : servers.toReversed()) {
      // V8 shrinks the heap of a process that has been idle while the others ran.
      await load(server, 1)
      server.samples.push(await load(server, seconds))
    }
  }
  await Promise.all(servers.map((server) => server.stop()))

  const middle = ({ samples }, key) => median(samples.map((sample) => sample[key]))
  printTable(
    ['Contender', 'Requests/s', 'Lowest to highest', 'p99 ms', 'CPU µs', 'MiB'],
    servers.map((server) => {
      const rates = server.samples.map(({ rate }) => Math.round(rate))
      const [rate, p99Ms, cpuMicros, mib] = ['rate', 'p99Ms', 'cpuMicros', 'mib'].map((key) =>
        middle(server, key)
      )
      return [
        server.name,
        rate.toFixed(),
        `${Math.min(...rates)} to ${Math.max(...rates)}`,
        p99Ms.toFixed(1),
        cpuMicros.toFixed(),
        mib.toFixed()
      ]
    })
  )
  printTable(
    ['Contender', 'Against', 'Ratio', 'Lowest to highest'],
    RATIOS.flatMap(([name, other]) => {
      const pair = [name, other].map((wanted) => servers.find((server) => server.name === wanted))
      if (pair.includes(undefined)) return []
      // A machine's speed drifts, so each sample is compared with the other's of the same round.
      const ratios = pair[0].samples.map(({ rate }, round) => rate / pair[1].samples[round].rate)
      const range = [Math.min(...ratios), Math.max(...ratios)].map((ratio) => ratio.toFixed(2))
      return [[name, other, median(ratios).toFixed(2), range.join(' to ')]]
    })
  )
}
