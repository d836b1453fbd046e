import { OptionError } from '../config/input-error.js'
import { readYamlFile, type YamlFile } from '../config/yaml-file.js'
import { GatewaySchema, type GatewayOptions } from './schema.js'

/** Reads and validates the gateway's YAML file, with environment variables filled in. */
export function readConfigFile(file: string): YamlFile<GatewayOptions> {
  const config = readYamlFile(file, GatewaySchema, process.env)
  const { upstream, forwardAuth, routes } = config.value
  const everyRuleHasUpstream = routes?.every((rule) => rule.upstream !== undefined) ?? false
  if (upstream === undefined && forwardAuth === undefined && !everyRuleHasUpstream) {
    throw config.locate(
      new OptionError(
        ['upstream'],
        'is required, unless forwardAuth is set or every rule names its own'
      )
    )
  }
  return config
}

/**
 * The settings that the listeners and the processes were created from. Each function gives the
 * value that a reload must not change.
 */
const FIXED_AT_START: Readonly<Record<string, (options: GatewayOptions) => unknown>> = {
  'listen.host': ({ listen }) => listen?.host,
  'listen.port': ({ listen }) => listen?.port,
  'listen.tls': ({ listen }) => listen?.tls === undefined,
  'listen.tls.clientCa': ({ listen }) => listen?.tls?.clientCa === undefined,
  cors: ({ cors }) => cors === undefined,
  workers: ({ workers = 1 }) => workers,
  metrics: ({ metrics }) => `${metrics?.host} ${metrics?.port}`
}

/** A reload is all or nothing, so that what runs is always some version of the file. */
export function assertReloadable(running: GatewayOptions, next: GatewayOptions): void {
  const [first, ...more] = Object.entries(FIXED_AT_START)
    .filter(([, read]) => read(running) !== read(next))
    .map(([key]) => key)
  if (first === undefined) return
  const others = more.length === 0 ? '' : ` (so does that of ${more.join(', ')})`
  throw new OptionError(first.split('.'), `this change needs a restart${others}`)
}
