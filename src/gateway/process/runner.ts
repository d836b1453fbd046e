import type { OptionWarning } from '../../config/input-error.js'
import type { MetricsSnapshot } from '../metrics.js'
import type { GatewayOptions } from '../schema.js'

/** Stops a worker as SIGTERM does, but without `timeouts.drainDelay`. */
export const DISMISS_SIGNAL = 'SIGUSR2'

export interface StopOptions {
  /** Whether to report "not ready" and go on serving for `timeouts.drainDelay` first. */
  readonly delay: boolean
}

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
  stop(options: StopOptions): Promise<void>
}
