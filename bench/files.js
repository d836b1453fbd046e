// The largest files that we read: a users file of 100,000, and an audit log of 1 GB.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { appendFileSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs'
import { monitorEventLoopDelay } from 'node:perf_hooks'
import { setTimeout as sleep } from 'node:timers/promises'
import Fastify from 'fastify'
import switchOnce from '../dist/plugins/index.js'
import { fileWith } from '../test/helpers/files.js'
import { command } from '../test/helpers/processes.js'
import { until } from '../test/helpers/wait.js'
import { newAuditFile } from './contenders.js'
import { printTable } from './report.js'

async function secondsFor(work) {
  const started = performance.now()
  await work()
  return `${((performance.now() - started) / 1000).toFixed(1)} s`
}

async function usersFile() {
  const entry = (n) =>
    `  - username: user-${n}\n    displayName: User ${n}\n` +
    `    roles: [ORDERS_READ]\n    groups: [team-${n % 1000}]\n`
  const text = `users:\n${Array.from({ length: 100_000 }, (_, n) => entry(n)).join('')}`
  const file = fileWith('users.yaml', text)
  writeFileSync(`${file}.next`, text + entry('new'))
  const app = Fastify({ pluginTimeout: 0 })
  const options = {
    authenticate: { custom: () => false },
    directory: { file },
    audit: { file: newAuditFile() }
  }
  const loading = await secondsFor(() => app.register(switchOnce, options))
  const { directory } = app.switchOnce
  const delay = monitorEventLoopDelay({ resolution: 1 })
  delay.enable()
  renameSync(`${file}.next`, file)
  await until(() => directory.findUser('user-new'))
  delay.disable()
  const disabling = await secondsFor(() => directory.setEnabled('user-7', false))
  await app.close()
  return [
    ['Load 100,000 users', loading],
    ['Longest pause of the event loop while they reload', `${(delay.max / 1e6).toFixed()} ms`],
    ['Disable one of them', disabling]
  ]
}

function auditLine(n, event, details) {
  const record = {
    level: 30,
    time: '2026-01-01T00:00:00.000Z',
    event,
    requestId: `request-${n}`,
    caller: 'root',
    target: `user-${n % 1000}`,
    method: 'GET',
    path: `/orders/${n}`,
    ip: '127.0.0.1',
    authMethod: 'jwt',
    ...details
  }
  return `${JSON.stringify(record)}\n`
}

async function auditLog() {
  const file = newAuditFile()
  const request = (n) =>
    auditLine(n, 'switch.granted') +
    auditLine(n, 'switch.finished', { status: 200, durationMs: 1.5 })
  for (let bytes = 0, n = 0; bytes < 1e9;) {
    const text = Array.from({ length: 10_000 }, () => request(n++)).join('')
    appendFileSync(file, text)
    bytes += text.length
  }
  let peakKib = 0
  const reading = await secondsFor(async () => {
    const child = spawn(process.execPath, [command, 'audit', file], { stdio: 'ignore' })
    const exited = once(child, 'exit')
    while (child.exitCode === null && child.signalCode === null) {
      peakKib = Number(
        /VmHWM:\s+(\d+)/.exec(readFileSync(`/proc/${child.pid}/status`, 'utf8'))?.[1] ?? peakKib
      )
      await Promise.race([exited, sleep(100)])
    }
    if (child.exitCode !== 0) throw new Error('switch-once audit failed')
  })
  rmSync(file)
  return [
    ['`switch-once audit` on 1 GB', `${reading}, in at most ${(peakKib / 1024).toFixed()} MiB`]
  ]
}

export async function files() {
  printTable(['Work', 'Result'], [...(await usersFile()), ...(await auditLog())])
}
