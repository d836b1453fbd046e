// The entry point of each worker process that ClusterRunner forks.
import { once } from 'node:events'
import { createLog } from '../../../src/gateway/log.js'
import { exposeRunner } from '../../../src/gateway/process/ipc.js'
import { InProcessRunner } from './in-process.js'

// A terminal or a service manager signals the whole process group, and the primary then signals the
// workers again. No such signal may kill a worker before it has drained.
for (const signal of ['SIGINT', 'SIGHUP', 'SIGTERM']) process.on(signal, () => {})

const runner = new InProcessRunner(createLog())
exposeRunner(runner)
await once(process, 'SIGTERM')
await runner.stop()
// process.exit() would put the standard output that workers share back in blocking mode. If its
// reader had stalled, another worker's write would then never return, and that worker could not
// exit.
process.kill(process.pid, 'SIGKILL')
