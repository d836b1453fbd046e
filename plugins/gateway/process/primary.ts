import { fileURLToPath } from 'node:url'
import { createLog } from '../../../src/gateway/log.js'
import type { Runner } from '../../../src/gateway/process/runner.js'
import { supervise } from '../../../src/gateway/process/supervisor.js'
import type { GatewayOptions } from '../../../src/gateway/schema.js'
import type { Logger } from '../../../src/support/context.js'

/**
 * What the `serve` command runs in the primary process. It resolves when the gateway has been told
 * to stop, and has drained.
 */
export function serve(file: string): Promise<void> {
  const log = createLog()
  return supervise(file, (options) => createRunner(options, log), log)
}

/** Each runner is imported on demand, so that the primary of a cluster does not load Fastify. */
async function createRunner(options: GatewayOptions, log: Logger): Promise<Runner> {
  const { workers = 1 } = options
  if (workers === 1) {
    const { InProcessRunner } = await import('./in-process.js')
    return new InProcessRunner(log)
  }
  const { ClusterRunner } = await import('../../../src/gateway/process/cluster.js')
  return new ClusterRunner(fileURLToPath(new URL('worker.js', import.meta.url)), options, log)
}
