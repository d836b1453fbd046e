import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { existsSync } from 'node:fs'
import { delimiter, join } from 'node:path'
import { repository } from './files.js'
import { until } from './wait.js'

export const command = join(repository, 'dist/bin/switch-once.js')

// tap's loaders would otherwise be started again in every child.
const cleanEnvironment = Object.fromEntries(
  Object.entries(process.env).filter(([name]) => !/^(NODE_OPTIONS$|_?TAP|SWITCH_ONCE_)/.test(name))
)

function launch(file, args, { env, input, ...options } = {}) {
  const child = spawn(file, args, { env: { ...cleanEnvironment, ...env }, ...options })
  const output = { stdout: '', stderr: '' }
  for (const name of ['stdout', 'stderr']) {
    child[name]?.setEncoding('utf8').on('data', (text) => {
      output[name] += text
    })
  }
  child.stdin?.on('error', () => {}).end(input)
  return {
    child,
    output,
    exited: once(child, 'close').then(([code, signal]) => ({ code, signal, ...output }))
  }
}

/** Runs a program to its end, and returns `{ code, stdout, stderr }`. */
export function execute(file, args, options) {
  return launch(file, args, options).exited
}

export function switchOnce(args, options) {
  return execute(process.execPath, [command, ...args], options)
}

/**
 * Starts a program that is stopped when the test ends. `said(pattern)` waits for a match in what it
 * prints.
 */
export function start(t, file, args, options) {
  const { child, output, exited } = launch(file, args, options)
  // `detached` is for a wrapper that does not pass signals on: its whole process group gets them.
  const kill = (signal) =>
    options?.detached && child.exitCode === null
      ? process.kill(-child.pid, signal)
      : child.kill(signal)
  t.teardown(async () => {
    kill('SIGTERM')
    const timer = setTimeout(() => kill('SIGKILL'), 5000)
    await exited
    clearTimeout(timer)
  })
  const said = (pattern) =>
    until(() => pattern.exec(output.stdout + output.stderr)).catch(() => {
      throw new Error(`${file} never printed ${pattern}:\n${output.stdout}${output.stderr}`)
    })
  return { child, output, exited, said, kill }
}

/** Finds a system program. `skip` is for tap's options: a reason where it is missing. */
export function systemProgram(name, moreFolders = []) {
  const path = [...process.env.PATH.split(delimiter), '/usr/sbin', ...moreFolders]
    .map((folder) => join(folder, name))
    .find(existsSync)
  return { path, skip: path === undefined && `${name} is not installed` }
}
