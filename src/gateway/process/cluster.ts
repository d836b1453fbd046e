import cluster, { type Worker } from 'node:cluster'
import type { OptionWarning } from '../../config/input-error.js'
import type { Logger } from '../../support/context.js'
import { messageOf } from '../../support/errors.js'
import { callWithin } from '../../support/steps.js'
import { addUp, type MetricsSnapshot } from '../metrics.js'
import { timeoutsOf, type GatewayOptions } from '../schema.js'
import type { Service } from './runner.js'
import { serviceOf, type RemoteService } from './ipc.js'

const RESPAWN_DELAY_MS = 1000
const METRICS_TIMEOUT_MS = 2000
// Beyond the drain, for the audit log and the directory to close.
const EXIT_GRACE_MS = 5000

interface Member {
  readonly worker: Worker
  readonly service: RemoteService
  readonly started: ReturnType<Service['start']>
  readonly exited: Promise<unknown>
  metrics: MetricsSnapshot
}

/** Several processes on one port. They get their options from here, so a replacement never reads a half-edited file. */
export class Workers implements Service {
  readonly #members = new Set<Member>()
  #options!: GatewayOptions
  #isServing = false
  // The last figures of workers that have gone, so that no counter ever falls.
  #departed: Promise<MetricsSnapshot> = Promise.resolve([])

  constructor(
    entryFile: string,
    private readonly log: Logger
  ) {
    cluster.setupPrimary({ exec: entryFile, args: [] })
  }

  async start(options: GatewayOptions): ReturnType<Service['start']> {
    this.#options = options
    // One goes first, so that a mistake is met once.
    const first = await this.#fork().started
    await Promise.all(Array.from({ length: options.workers! - 1 }, () => this.#fork().started))
    this.#isServing = true
    while (this.#members.size < options.workers!) this.#replace()
    return first
  }

  async reload(options: GatewayOptions): Promise<readonly OptionWarning[]> {
    const [first] = await this.#listening()
    // With none to try them on, the options wait for the next worker.
    const warnings = (await first?.service.reload(options)) ?? []
    this.#options = options
    await Promise.all(
      (await this.#listening())
        .filter((member) => member !== first)
        .map(async ({ service, worker }) => {
          // It must not go on with rules that the others have dropped.
          await service.reload(options).catch(() => worker.process.kill('SIGTERM'))
        })
    )
    return warnings
  }

  async reopenAudit(): Promise<void> {
    await Promise.all((await this.#listening()).map(({ service }) => service.reopenAudit()))
  }

  async metrics(): Promise<MetricsSnapshot> {
    await Promise.allSettled(
      [...this.#members].map(async (member) => {
        member.metrics = await callWithin(METRICS_TIMEOUT_MS, () => member.service.metrics())
      })
    )
    const living = [...this.#members].map(({ metrics }) => metrics)
    return addUp([await this.#departed, ...living])
  }

  async stop(): Promise<void> {
    this.#isServing = false
    const signalAll = (signal: NodeJS.Signals): void =>
      this.#members.forEach(({ worker }) => worker.process.kill(signal))
    signalAll('SIGTERM')
    const timer = setTimeout(signalAll, timeoutsOf(this.#options).drain + EXIT_GRACE_MS, 'SIGKILL')
    await Promise.all([...this.#members].map(({ exited }) => exited))
    clearTimeout(timer)
  }

  async #listening(): Promise<Member[]> {
    const members = [...this.#members]
    const outcomes = await Promise.allSettled(members.map(({ started }) => started))
    return members.filter(
      (member, index) => outcomes[index]!.status === 'fulfilled' && this.#members.has(member)
    )
  }

  #fork(): Member {
    const worker = cluster.fork()
    const service = serviceOf(worker)
    // A process that could not be spawned has no exit event.
    const exited = new Promise((resolve) => worker.process.once('close', resolve))
    const member: Member = {
      worker,
      service,
      exited,
      started: service.start(this.#options),
      metrics: []
    }
    this.#members.add(member)
    void exited.then(() => this.#onExit(member))
    return member
  }

  #onExit(member: Member): void {
    this.#members.delete(member)
    this.#departed = this.#departed.then((earlier) => addUp([earlier, member.metrics]))
    if (!this.#isServing) return
    const { pid, exitCode, signalCode } = member.worker.process
    this.log.error(
      { worker: pid, exitCode, signal: signalCode },
      'a worker ended, and will be replaced'
    )
    setTimeout(() => this.#isServing && this.#replace(), RESPAWN_DELAY_MS)
  }

  #replace(): void {
    const { started, worker } = this.#fork()
    started.then(
      () => this.log.info({ worker: worker.process.pid }, 'a new worker is listening'),
      (error: unknown) => {
        this.log.error({ reason: messageOf(error) }, 'a new worker could not start')
        worker.process.kill('SIGTERM')
      }
    )
  }
}
