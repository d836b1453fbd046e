import { parentPort, workerData } from 'node:worker_threads'
import { doJob, type Job } from './job.js'

if (parentPort === null) throw new Error('This module runs only as a worker thread')

const outcome = doJob(workerData as Job)
// The chunks are transferred, since a copy would be made on the main thread, all at once.
parentPort.postMessage(
  outcome,
  outcome.chunks.map((chunk) => chunk.buffer)
)
