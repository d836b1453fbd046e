import { once } from 'node:events'
import { writeFileSync } from 'node:fs'
import { connect } from 'node:net'
import { auditReader, optionsWith, startGateway } from './apps.js'
import { fileWith } from './files.js'
import { serve } from './http.js'
import { command, start } from './processes.js'
import { until } from './wait.js'

/**
 * An upstream that lists the requests it gets in `seen`, bodies included, and answers with
 * `respond`.
 */
export async function recordingUpstream(
  t,
  respond = (_request, response) => response.end('ok'),
  tls = undefined
) {
  const seen = []
  const upstream = await serve(
    t,
    (request, response) => {
      const { method, url, headers, rawHeaders } = request
      const entry = { method, url, headers, rawHeaders }
      seen.push(entry)
      request.toArray().then(
        (chunks) => {
          entry.body = Buffer.concat(chunks)
          respond(request, response)
        },
        () => {
          entry.aborted = true
        }
      )
    },
    tls
  )
  return { upstream, seen }
}

/** A gateway in this process, in front of a recording upstream. */
export async function startProxy(t, overrides, respond) {
  const { upstream, seen } = await recordingUpstream(t, respond)
  return { ...(await startGateway(t, { upstream, ...overrides })), upstream, seen }
}

/**
 * `switch-once serve` in a process of its own. `reload(changes)` rewrites its file, and returns the
 * line that it then logs.
 */
export async function startServe(t, overrides, spawnOptions) {
  const options = optionsWith({ ...overrides, listen: { port: 0, ...overrides.listen } })
  const file = fileWith('gateway.json', JSON.stringify(options, null, 1))
  const server = start(t, process.execPath, [command, 'serve', '--config', file], spawnOptions)
  const [, url] = await server.said(/listening on (\S+)\n/)
  const log = () =>
    server.output.stderr
      .split('\n')
      .slice(0, -1)
      .filter((line) => line.startsWith('{'))
      .map((line) => JSON.parse(line))
  const verdicts = () => log().filter(({ msg }) => msg.includes('reloaded'))
  function reload(changes) {
    const { length } = verdicts()
    writeFileSync(file, JSON.stringify({ ...options, ...changes }, null, 1))
    server.child.kill('SIGHUP')
    return until(() => verdicts()[length])
  }
  return {
    ...server,
    url,
    options,
    file,
    log,
    reload,
    audit: options.audit && auditReader(options)
  }
}

/** The head of a request, as bytes on the wire. */
export function head(line, headers) {
  return [
    `${line} HTTP/1.1`,
    ...Object.entries({ host: 'gateway.test', ...headers }).map((header) => header.join(': ')),
    '',
    ''
  ].join('\r\n')
}

/** A TCP connection that writes `text`, and keeps what comes back in `received`. */
export async function rawClient(t, url, text = '', options = {}) {
  const socket = connect({ host: '127.0.0.1', port: new URL(url).port, ...options }).on(
    'error',
    () => {}
  )
  t.teardown(() => socket.destroy())
  const client = {
    socket,
    received: '',
    closed: new Promise((resolve) => socket.on('close', () => resolve(client.received))),
    heard: (pattern) => until(() => pattern.test(client.received))
  }
  socket.on('data', (chunk) => {
    client.received += chunk.toString('latin1')
  })
  await once(socket, 'connect')
  socket.write(text, 'latin1')
  return client
}

/**
 * Calls `request` from several clients at once, until the function that it returns is called. That
 * gives the outcomes.
 */
export function underLoad(t, request, clients = 8) {
  const outcomes = []
  let isRunning = true
  const loops = Array.from({ length: clients }, async () => {
    while (isRunning && outcomes.length < 100_000) {
      outcomes.push(await request().catch((error) => error))
    }
  })
  const stop = async () => {
    isRunning = false
    await Promise.all(loops)
    return outcomes
  }
  t.teardown(stop)
  return stop
}
