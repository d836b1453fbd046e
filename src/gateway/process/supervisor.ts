import { once } from 'node:events'
import type { Server } from 'node:http'
import type { AddressInfo } from 'node:net'
import { printable } from '../../support/escape.js'
import type { YamlFile } from '../../config/yaml-file.js'
import type { Logger } from '../../support/context.js'
import { messageOf } from '../../support/errors.js'
import { assertReloadable, readConfigFile } from '../config-file.js'
import type { GatewayOptions } from '../schema.js'
import { listenAt, type Service } from './runner.js'

type Config = YamlFile<GatewayOptions>
type CreateService = (options: GatewayOptions) => Promise<Service>

/** Runs a service from its file until SIGTERM or SIGINT, reloading on SIGHUP. */
export async function supervise(
  file: string,
  createService: CreateService,
  log: Logger
): Promise<void> {
  // Listened for from the start, since the default for each is to die.
  const stopAsked = new Promise((resolve) => process.on('SIGTERM', resolve).on('SIGINT', resolve))
  const config = readConfigFile(file)
  const creating = createService(config.value)
  const starting = creating.then((service) => start(service, config))
  let turn: Promise<unknown> = starting.catch(() => {})
  let isStopping = false
  process.on('SIGHUP', () => {
    turn = turn.then(async () => isStopping || reload(await creating, file, config.value, log))
  })
  try {
    const metricsServer = await starting
    log.info({ signal: await stopAsked }, 'draining')
    metricsServer?.close()
  } finally {
    isStopping = true
    await (await creating).stop()
  }
}

async function start(
  service: Service,
  { value: options, describe, locate }: Config
): Promise<Server | undefined> {
  try {
    const { url, warnings } = await service.start(options)
    const metricsServer = options.metrics && (await serveMetrics(service, options.metrics))
    for (const warning of warnings) console.error(`warning: ${printable(describe(warning))}`)
    console.error(`listening on ${url}`)
    return metricsServer
  } catch (error) {
    throw locate(error)
  }
}

async function serveMetrics(service: Service, where: GatewayOptions['metrics']): Promise<Server> {
  const { createMetricsServer } = await import('../metrics.js')
  const server = createMetricsServer(() => service.metrics())
  await listenAt('metrics', where, (at) => once(server.listen(at), 'listening'))
  const { address, port } = server.address() as AddressInfo
  console.error(
    `metrics at http://${address.includes(':') ? `[${address}]` : address}:${port}/metrics`
  )
  return server
}

async function reload(
  service: Service,
  file: string,
  initial: GatewayOptions,
  log: Logger
): Promise<void> {
  let config: Config | undefined
  try {
    config = readConfigFile(file)
    assertReloadable(initial, config.value)
    for (const warning of await service.reload(config.value)) log.warn({}, config.describe(warning))
    log.info({}, 'reloaded')
  } catch (error) {
    // Whoever rotates the log sends the same signal, and knows nothing of a half-edited configuration.
    await service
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
