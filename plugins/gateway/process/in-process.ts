import { setFlagsFromString } from 'node:v8'
import type { Logger } from '../../../src/support/context.js'
import type { Metrics } from '../../../src/gateway/metrics.js'
import { listenAt, type Service } from '../../../src/gateway/process/runner.js'
import { buildGateway, type Gateway } from '../gateway.js'

/** The gateway in this process. */
export function localService(log: Logger): Service {
  // In a burst, V8 can take a request's objects for long-lived ones and allocate all later ones so, at a cost in CPU and memory.
  setFlagsFromString('--no-allocation-site-pretenuring')
  let gateway: Gateway | undefined
  let metrics: Metrics | undefined
  return {
    async start(options) {
      if (options.metrics !== undefined)
        metrics = new (await import('../../../src/gateway/metrics.js')).Metrics()
      const app = (gateway = await buildGateway(options, log, metrics))
      await app.ready()
      return {
        url: await listenAt('listen', options.listen, (at) => app.listen(at)),
        warnings: app.scope.state.warnings
      }
    },
    reload: (options) => gateway!.reload(options),
    async reopenAudit() {
      const { engine, options } = gateway!.scope.state
      engine.audit.open(options.audit)
    },
    metrics: async () => (await metrics?.snapshot()) ?? [],
    async stop() {
      await gateway?.close()
    }
  }
}
