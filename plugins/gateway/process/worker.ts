// What each of `workers` runs.
import { once } from 'node:events'
import { createLog } from '../../../src/gateway/log.js'
import { answerCalls } from '../../../src/gateway/process/ipc.js'
import { localService } from './in-process.js'

// A terminal or a service manager signals the whole group, and the primary then does so again.
for (const signal of ['SIGINT', 'SIGHUP', 'SIGTERM']) process.on(signal, () => {})

const service = localService(createLog())
answerCalls(service)
await once(process, 'SIGTERM')
await service.stop()
// Not process.exit(), which would make the standard output that workers share blocking again. With a reader that has
// stalled, another worker's write would then never return, and that worker could not exit.
process.kill(process.pid, 'SIGKILL')
