// The entry point of each worker process that ClusterRunner forks.
import { createLog } from '../../../src/gateway/log.js'
import { exposeRunner } from '../../../src/gateway/process/ipc.js'
import { DISMISS_SIGNAL } from '../../../src/gateway/process/runner.js'
import { InProcessRunner } from './in-process.js'

// A terminal or a service manager signals the whole process group, and the primary then signals the
// workers again. No such signal may kill a worker before it has drained.
for (const signal of ['SIGINT', 'SIGHUP']) process.on(signal, () => {})
const stopSignal = new Promise((resolve) =>
  process.on('SIGTERM', resolve).on(DISMISS_SIGNAL, resolve)
)

const runner = new InProcessRunner(createLog())
exposeRunner(runner)
await runner.stop({ delay: (await stopSignal) === 'SIGTERM' })
// process.exit() would put the standard output that workers share back in blocking mode. If its
// reader had stalled, another worker's write would then never return, and that worker could not
// exit.
process.kill(process.pid, 'SIGKILL')
