import type { OptionWarning } from '../../config/input-error.js'
import type { MetricsSnapshot } from '../metrics.js'
import type { GatewayOptions } from '../schema.js'

export interface StartResult {
  /** Where the gateway is listening. */
  readonly url: string
  readonly warnings: readonly OptionWarning[]
}

/**
 * Runs a gateway for the supervisor. `InProcessRunner` does so in this process, and `ClusterRunner`
 * in worker processes, each of which has an `InProcessRunner`.
 */
export interface Runner {
  start(options: GatewayOptions): Promise<StartResult>
  /** If it rejects, nothing has changed. */
  reload(options: GatewayOptions): Promise<readonly OptionWarning[]>
  /** Opens the audit file again, for log rotation. */
  reopenAudit(): Promise<void>
  metrics(): Promise<MetricsSnapshot>
  /** Stops listening, and resolves when the requests in flight have drained. */
  stop(): Promise<void>
}
