import { lookup } from 'node:dns/promises'
import { OptionError, type OptionWarning } from '../../config/input-error.js'
import { messageOf } from '../../support/errors.js'
import type { MetricsSnapshot } from '../metrics.js'
import type { GatewayOptions } from '../schema.js'

/** A gateway as `serve` runs it: in this process, or in workers. */
export interface Service {
  start(
    options: GatewayOptions
  ): Promise<{ readonly url: string; readonly warnings: readonly OptionWarning[] }>
  /** Where it rejects, nothing has changed. */
  reload(options: GatewayOptions): Promise<readonly OptionWarning[]>
  reopenAudit(): Promise<void>
  metrics(): Promise<MetricsSnapshot>
  /** Drains. */
  stop(): Promise<void>
}

interface Address {
  readonly host: string
  readonly port: number
}

/** Resolves the host first: for `localhost`, Fastify would start a second server that knows nothing of reloads. */
export async function listenAt<T>(
  key: string,
  address: Partial<Address> | undefined,
  listen: (at: Address) => Promise<T>
): Promise<T> {
  const { host = '127.0.0.1', port = 8080 } = address ?? {}
  try {
    return await listen({ host: (await lookup(host)).address, port })
  } catch (error) {
    const { code = '' } = error as NodeJS.ErrnoException
    const isPort = ['EADDRINUSE', 'EACCES'].includes(code)
    const reason = code === 'EADDRINUSE' ? 'the port is already in use' : messageOf(error)
    throw new OptionError(
      [key, isPort ? 'port' : 'host'],
      `cannot listen on ${host}:${port}: ${reason}`
    )
  }
}
