import { once } from 'node:events'
import { connect } from 'node:net'
import { join } from 'node:path'
import { folderWith } from './files.js'
import { freePort } from './http.js'
import { start, systemProgram } from './processes.js'
import { until } from './wait.js'

export const nginx = systemProgram('nginx')

/**
 * Runs nginx until the test ends, and returns `{ url, port, folder, output }`. `configFor(address)`
 * gives the inside of
 * the `http` block, with a `listen` on that address. Relative paths in it are among `files`.
 */
export async function startNginx(t, configFor, files = {}) {
  const port = await freePort()
  const temporary = ['client_body', 'proxy', 'fastcgi', 'scgi', 'uwsgi'].map(
    (kind) => `${kind}_temp_path ${kind}.tmp;`
  )
  // As one process it stays the user who started it, root or not, and so can read that user's
  // files.
  const folder = folderWith({
    ...files,
    'nginx.conf': `daemon off; master_process off; pid nginx.pid; error_log stderr warn;
      events {}
      http { access_log off; ${temporary.join(' ')}\n${configFor(`127.0.0.1:${port}`)}\n}`
  })
  const server = start(t, nginx.path, [
    '-p',
    folder,
    '-c',
    join(folder, 'nginx.conf'),
    '-e',
    'stderr'
  ])
  await untilListening(server, port)
  return { url: `http://127.0.0.1:${port}`, port, folder, output: server.output }
}

/**
 * Waits for a program from `start` to accept connections, and fails with what it printed if it ends
 * first.
 */
export async function untilListening({ child, exited }, port) {
  await until(async () => {
    if (child.exitCode !== null) return true
    const socket = connect(port, '127.0.0.1')
    return once(socket, 'connect').finally(() => socket.destroy())
  })
  if (child.exitCode !== null) {
    throw new Error(`${child.spawnfile} did not start:\n${(await exited).stderr}`)
  }
}
