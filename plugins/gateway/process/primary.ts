import { fileURLToPath } from 'node:url'
import { createLog } from '../../../src/gateway/log.js'
import { supervise } from '../../../src/gateway/process/supervisor.js'

/** Resolves when the gateway has been told to stop, and has drained. */
export function serve(file: string): Promise<void> {
  const log = createLog()
  return supervise(
    file,
    async ({ workers = 1 }) => {
      if (workers === 1) return (await import('./in-process.js')).localService(log)
      const { Workers } = await import('../../../src/gateway/process/cluster.js')
      return new Workers(fileURLToPath(new URL('worker.js', import.meta.url)), log)
    },
    log
  )
}
