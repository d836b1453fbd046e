import { execFile, execFileSync, spawn } from 'node:child_process'
import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { connect } from 'node:net'
import { promisify } from 'node:util'
import { until } from '../test/helpers/wait.js'

export const LOAD_CORE = '0'
export const SERVER_CORE = '1'

const TICKS_A_SECOND = Number(execFileSync('getconf', ['CLK_TCK']))
const running = new Set()

process.on('exit', () => running.forEach((child) => child.kill()))
process.on('SIGINT', () => process.exit(130))

/** Starts a server on these cores, and waits until its port answers. */
export async function startOn(cores, port, command) {
  const child = spawn('taskset', ['-c', cores, ...command], { stdio: ['ignore', 'ignore', 'pipe'] })
  let said = ''
  child.stderr.on('data', (text) => {
    said = (said + text).slice(-2000)
  })
  running.add(child)
  const exited = once(child, 'exit')
  await until(async () => {
    if (child.exitCode !== null) return true
    const socket = connect(port, '127.0.0.1')
    await once(socket, 'connect')
    return socket.destroy()
  }, 60_000)
  if (child.exitCode !== null) {
    throw new Error(`${command.slice(0, 2).join(' ')} did not start:\n${said}`)
  }
  return { pid: child.pid, stop: () => child.kill() && exited }
}

export async function runOn(cores, command, options) {
  return (
    await promisify(execFile)('taskset', ['-c', cores, ...command], {
      maxBuffer: 2 ** 26,
      ...options
    })
  ).stdout
}

/**
 * CPU time so far (user and system, all threads) and resident memory, of a process and its workers.
 */
export function usageOf(pid) {
  const fields = readFileSync(`/proc/${pid}/stat`, 'utf8')
    .replace(/^.*\) /, '')
    .split(' ')
  const own = {
    cpuSeconds: (Number(fields[11]) + Number(fields[12])) / TICKS_A_SECOND,
    mib: mibIn(pid, 'VmRSS')
  }
  return childrenOf(pid)
    .map(usageOf)
    .reduce(
      (sum, one) => ({ cpuSeconds: sum.cpuSeconds + one.cpuSeconds, mib: sum.mib + one.mib }),
      own
    )
}

/** The most resident memory that a process has had. */
export function peakMibOf(pid) {
  return mibIn(pid, 'VmHWM')
}

function mibIn(pid, field) {
  const status = readFileSync(`/proc/${pid}/status`, 'utf8')
  return Number(new RegExp(`${field}:\\s+(\\d+)`).exec(status)[1]) / 1024
}

function childrenOf(pid) {
  return execFileSync('ps', ['-A', '-o', 'pid=,ppid='], { encoding: 'utf8' })
    .trim()
    .split('\n')
    .map((line) => line.trim().split(/\s+/).map(Number))
    .filter(([, parent]) => parent === pid)
    .map(([child]) => child)
}
