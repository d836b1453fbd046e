import { once } from 'node:events'
import type { Server } from 'node:http'
import type { AddressInfo } from 'node:net'
import { printable } from '../../support/escape.js'
import type { YamlFile } from '../../config/yaml-file.js'
import type { Logger } from '../../support/context.js'
import { messageOf } from '../../support/errors.js'
import { assertReloadable, readConfigFile } from '../config-file.js'
import type { GatewayOptions } from '../schema.js'
import { listenAt } from '../listener/address.js'
import type { Runner } from './runner.js'

type Config = YamlFile<GatewayOptions>
type CreateRunner = (options: GatewayOptions) => Promise<Runner>

/**
 * Runs the gateway from its configuration file until SIGTERM or SIGINT, and reloads it on SIGHUP.
 */
export async function supervise(
  file: string,
  createRunner: CreateRunner,
  log: Logger
): Promise<void> {
  // Signals are handled from the start, because by default each of them kills the process.
  const stopSignal = new Promise((resolve) => process.on('SIGTERM', resolve).on('SIGINT', resolve))
  const config = readConfigFile(file)
  const creating = createRunner(config.value)
  const starting = creating.then((runner) => start(runner, config))
  // Reloads run one at a time, and only after the start.
  let reloadQueue: Promise<unknown> = starting.catch(() => {})
  let isStopping = false
  process.on('SIGHUP', () => {
    reloadQueue = reloadQueue.then(async () => {
      if (!isStopping) await reload(await creating, file, config.value, log)
    })
  })
  let metricsServer: Server | undefined
  let hasStarted = false
  try {
    metricsServer = await starting
    hasStarted = true
    const signal = await stopSignal
    log.info({ signal }, 'draining')
  } finally {
    isStopping = true
    const runner = await creating
    await runner.stop({ delay: hasStarted })
    metricsServer?.close()
  }
}

async function start(
  runner: Runner,
  { value: options, describe, locate }: Config
): Promise<Server | undefined> {
  try {
    const { url, warnings } = await runner.start(options)
    const metricsServer = options.metrics && (await startMetricsServer(runner, options.metrics))
    for (const warning of warnings) console.error(`warning: ${printable(describe(warning))}`)
    console.error(`listening on ${url}`)
    return metricsServer
  } catch (error) {
    throw locate(error)
  }
}

async function startMetricsServer(
  runner: Runner,
  options: GatewayOptions['metrics']
): Promise<Server> {
  const { createMetricsServer } = await import('../metrics.js')
  const server = createMetricsServer(() => runner.metrics())
  await listenAt('metrics', options, (at) => once(server.listen(at), 'listening'))
  const { address, port } = server.address() as AddressInfo
  const host = address.includes(':') ? `[${address}]` : address
  console.error(`metrics at http://${host}:${port}/metrics`)
  return server
}

async function reload(
  runner: Runner,
  file: string,
  initial: GatewayOptions,
  log: Logger
): Promise<void> {
  let config: Config | undefined
  try {
    config = readConfigFile(file)
    assertReloadable(initial, config.value)
    const warnings = await runner.reload(config.value)
    for (const warning of warnings) log.warn({}, config.describe(warning))
    log.info({}, 'reloaded')
  } catch (error) {
    // Log rotation sends the same signal, and must work even while the configuration is broken.
    await runner
      .reopenAudit()
      .catch((failure: unknown) =>
        log.error({ reason: messageOf(failure) }, 'the old audit file stays open')
      )
    log.error(
      { reason: messageOf(config?.locate(error) ?? error) },
      'not reloaded: the old configuration stays'
    )
  }
}
