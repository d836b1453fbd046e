import { parentPort, workerData } from 'node:worker_threads'
import { doJob, type Job } from './job.js'

const outcome = doJob(workerData as Job)
// Handed over, since a copy would be made on the main thread, all at once.
parentPort!.postMessage(
  outcome,
  outcome.chunks.map((chunk) => chunk.buffer)
)
