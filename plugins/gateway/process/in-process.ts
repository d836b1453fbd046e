import { setFlagsFromString } from 'node:v8'
import type { OptionWarning } from '../../../src/config/input-error.js'
import { listenAt } from '../../../src/gateway/listener/address.js'
import type { Metrics, MetricsSnapshot } from '../../../src/gateway/metrics.js'
import type { Runner, StartResult } from '../../../src/gateway/process/runner.js'
import type { GatewayOptions } from '../../../src/gateway/schema.js'
import type { Logger } from '../../../src/support/context.js'
import { buildGateway, type Gateway } from '../gateway.js'

/** Runs the gateway in this process. */
export class InProcessRunner implements Runner {
  #gateway: Gateway | undefined
  #metrics: Metrics | undefined

  constructor(private readonly log: Logger) {
    // In a burst, V8 can mistake a request's objects for long-lived ones and allocate all later
    // ones in the old generation, which costs CPU and memory.
    setFlagsFromString('--no-allocation-site-pretenuring')
  }

  async start(options: GatewayOptions): Promise<StartResult> {
    if (options.metrics !== undefined) {
      const { Metrics } = await import('../../../src/gateway/metrics.js')
      this.#metrics = new Metrics()
    }
    const gateway = await buildGateway(options, this.log, this.#metrics)
    this.#gateway = gateway
    await gateway.ready()
    const url = await listenAt('listen', options.listen, (address) => gateway.listen(address))
    return { url, warnings: gateway.scope.state.warnings }
  }

  async reload(options: GatewayOptions): Promise<readonly OptionWarning[]> {
    return this.#started().reload(options)
  }

  async reopenAudit(): Promise<void> {
    const { engine, options } = this.#started().scope.state
    engine.audit.open(options.audit)
  }

  async metrics(): Promise<MetricsSnapshot> {
    return (await this.#metrics?.snapshot()) ?? []
  }

  async stop(): Promise<void> {
    await this.#gateway?.close()
  }

  /** A SIGHUP can arrive after a start that failed. */
  #started(): Gateway {
    if (this.#gateway === undefined) throw new Error('the gateway has not started')
    return this.#gateway
  }
}
