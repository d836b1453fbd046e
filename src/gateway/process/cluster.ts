import cluster, { type Worker } from 'node:cluster'
import type { OptionWarning } from '../../config/input-error.js'
import type { Logger } from '../../support/context.js'
import { messageOf } from '../../support/errors.js'
import { callWithin } from '../../support/promises.js'
import { sumSnapshots, withoutGauges, type MetricsSnapshot } from '../metrics.js'
import { timeoutsOf, type GatewayOptions } from '../schema.js'
import { DISMISS_SIGNAL, type Runner, type StartResult, type StopOptions } from './runner.js'
import { remoteRunnerOf, type RemoteRunner } from './ipc.js'

const RESPAWN_DELAY_MS = 1000
const METRICS_TIMEOUT_MS = 2000
// The time that a worker gets after the drain, to close the audit log and the directory.
const EXIT_GRACE_MS = 5000

/** A worker process, and what the primary knows of it. */
interface Child {
  readonly worker: Worker
  readonly runner: RemoteRunner
  readonly started: Promise<StartResult>
  readonly exited: Promise<unknown>
  metrics: MetricsSnapshot
}

/**
 * Runs the gateway in several worker processes on one port. The workers get their options from the
 * primary, so a replacement never reads a half-edited file.
 */
export class ClusterRunner implements Runner {
  readonly #children = new Set<Child>()
  #isRunning = false
  // The last metrics of the workers that have exited are kept, so that no counter ever falls.
  #exitedMetrics: Promise<MetricsSnapshot> = Promise.resolve([])

  constructor(
    entryFile: string,
    private options: GatewayOptions,
    private readonly log: Logger
  ) {
    cluster.setupPrimary({ exec: entryFile, args: [] })
  }

  async start(options: GatewayOptions): Promise<StartResult> {
    this.options = options
    const { workers = 1 } = options
    // One worker starts first, so that a mistake in the options is reported only once.
    const first = await this.#fork().started
    await Promise.all(Array.from({ length: workers - 1 }, () => this.#fork().started))
    this.#isRunning = true
    // A worker may have exited while the others were starting.
    while (this.#children.size < workers) this.#respawn()
    return first
  }

  async reload(options: GatewayOptions): Promise<readonly OptionWarning[]> {
    const [first] = await this.#listening()
    // One worker tries the options first. If none is listening, the next one to start gets them.
    const warnings = (await first?.runner.reload(options)) ?? []
    this.options = options
    const others = (await this.#listening()).filter((child) => child !== first)
    await Promise.all(
      others.map(async ({ runner, worker }) => {
        // A worker that cannot reload must not keep serving rules that the others have dropped.
        await runner.reload(options).catch(() => worker.process.kill(DISMISS_SIGNAL))
      })
    )
    return warnings
  }

  async reopenAudit(): Promise<void> {
    const listening = await this.#listening()
    await Promise.all(listening.map(({ runner }) => runner.reopenAudit()))
  }

  async metrics(): Promise<MetricsSnapshot> {
    await Promise.allSettled(
      [...this.#children].map(async (child) => {
        child.metrics = await callWithin(METRICS_TIMEOUT_MS, () => child.runner.metrics())
      })
    )
    const current = [...this.#children].map(({ metrics }) => metrics)
    return sumSnapshots([await this.#exitedMetrics, ...current])
  }

  async stop({ delay }: StopOptions): Promise<void> {
    this.#isRunning = false
    const signalAll = (signal: NodeJS.Signals): void =>
      this.#children.forEach(({ worker }) => worker.process.kill(signal))
    signalAll(delay ? 'SIGTERM' : DISMISS_SIGNAL)
    const { drainDelay, drain } = timeoutsOf(this.options)
    const timer = setTimeout(signalAll, drainDelay + drain + EXIT_GRACE_MS, 'SIGKILL')
    await Promise.all([...this.#children].map(({ exited }) => exited))
    clearTimeout(timer)
  }

  /**
   * Waits for the workers that are starting, and returns those that have started and not exited.
   */
  async #listening(): Promise<Child[]> {
    const outcomes = await Promise.allSettled(
      [...this.#children].map((child) => child.started.then(() => child))
    )
    return outcomes
      .filter((outcome) => outcome.status === 'fulfilled')
      .map(({ value }) => value)
      .filter((child) => this.#children.has(child))
  }

  #fork(): Child {
    const worker = cluster.fork()
    const runner = remoteRunnerOf(worker)
    // This waits for `close`, because a process that could not be spawned emits no `exit`.
    const exited = new Promise((resolve) => worker.process.once('close', resolve))
    const child: Child = {
      worker,
      runner,
      exited,
      started: runner.start(this.options),
      metrics: []
    }
    this.#children.add(child)
    void exited.then(() => this.#onExit(child))
    return child
  }

  #onExit(child: Child): void {
    this.#children.delete(child)
    this.#exitedMetrics = this.#exitedMetrics.then((earlier) =>
      sumSnapshots([earlier, withoutGauges(child.metrics)])
    )
    if (!this.#isRunning) return
    const { pid, exitCode, signalCode } = child.worker.process
    this.log.error(
      { worker: pid, exitCode, signal: signalCode },
      'a worker ended, and will be replaced'
    )
    setTimeout(() => {
      if (this.#isRunning) this.#respawn()
    }, RESPAWN_DELAY_MS)
  }

  #respawn(): void {
    const { started, worker } = this.#fork()
    started.then(
      () => this.log.info({ worker: worker.process.pid }, 'a new worker is listening'),
      (error: unknown) => {
        this.log.error({ reason: messageOf(error) }, 'a new worker could not start')
        worker.process.kill(DISMISS_SIGNAL)
      }
    )
  }
}
