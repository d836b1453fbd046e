import { setTimeout as sleep } from 'node:timers/promises'
import { Server as TlsServer } from 'node:tls'
import type { OptionWarning } from '../../../src/config/input-error.js'
import { listenAt } from '../../../src/gateway/listener/address.js'
import { CertificateWatcher } from '../../../src/gateway/listener/renewal.js'
import { withdraw } from '../../../src/gateway/listener/withdrawal.js'
import type { Metrics, MetricsSnapshot } from '../../../src/gateway/metrics.js'
import { tuneV8 } from '../../../src/gateway/process/v8-flags.js'
import type { Runner, StartResult, StopOptions } from '../../../src/gateway/process/runner.js'
import type { GatewayOptions } from '../../../src/gateway/schema.js'
import type { Logger } from '../../../src/support/context.js'
import { buildGateway, type Gateway } from '../gateway.js'

/** Runs the gateway in this process. */
export class InProcessRunner implements Runner {
  #gateway: Gateway | undefined
  #metrics: Metrics | undefined
  #certificateWatcher: CertificateWatcher | undefined

  constructor(private readonly log: Logger) {
    tuneV8()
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
    this.#watchCertificate()
    return { url, warnings: gateway.scope.state.warnings }
  }

  async reload(options: GatewayOptions): Promise<readonly OptionWarning[]> {
    const warnings = await this.#started().reload(options)
    this.#watchCertificate()
    return warnings
  }

  async reopenAudit(): Promise<void> {
    const { engine, options } = this.#started().scope.state
    engine.audit.open(options.audit)
  }

  async metrics(): Promise<MetricsSnapshot> {
    return (await this.#metrics?.snapshot()) ?? []
  }

  async stop({ delay }: StopOptions): Promise<void> {
    const gateway = this.#gateway
    if (gateway === undefined) return
    const { drainDelay } = gateway.scope.state.timeouts
    if (delay && drainDelay > 0) {
      withdraw(gateway.server)
      await sleep(drainDelay)
    }
    this.#certificateWatcher?.stop()
    await gateway.close()
  }

  /** Each configuration gets its own watcher, because a reload may name other files. */
  #watchCertificate(): void {
    this.#certificateWatcher?.stop()
    const { server, scope } = this.#started()
    const { options, tls, engine } = scope.state
    const given = options.listen?.tls
    if (given === undefined || tls === undefined || !(server instanceof TlsServer)) return
    this.#certificateWatcher = new CertificateWatcher(given, tls, engine.context, {
      onRenewal: (renewed) => server.setSecureContext(renewed),
      onExpiry: (time) => this.#metrics?.setCertificateExpiry(time)
    })
  }

  /** A SIGHUP can arrive after a start that failed. */
  #started(): Gateway {
    if (this.#gateway === undefined) throw new Error('the gateway has not started')
    return this.#gateway
  }
}
