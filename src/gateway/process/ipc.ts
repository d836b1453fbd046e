import type { Worker } from 'node:cluster'
import { InputError, OptionError, type KeyPath } from '../../config/input-error.js'
import { messageOf } from '../../support/errors.js'
import type { Runner } from './runner.js'

// Both ends of the remote calls that the primary makes on a worker's Runner.

/** It has no `stop`, because a worker is stopped by a signal. */
export type RemoteRunner = Omit<Runner, 'stop'>

interface Call {
  readonly id: number
  readonly method: keyof RemoteRunner
  readonly argument: unknown
}

interface Reply {
  readonly id: number
  readonly value?: unknown
  readonly failure?: Failure
}

/** An error, in a form that survives being sent as JSON. */
interface Failure {
  readonly path: KeyPath | undefined
  readonly problem: string
}

// The id of the worker's first message. A call that was sent before it would be lost.
const READY_ID = 0

/** The worker's end: runs the primary's calls on `runner`. */
export function exposeRunner(runner: Runner): void {
  // A failure to send is ignored: the primary has exited, and node:cluster ends this process.
  const send = (reply: Reply): unknown => process.send?.(reply, () => {})
  process.on('message', ({ id, method, argument }: Call) => {
    runner[method](argument as never).then(
      (value) => send({ id, value }),
      (error: unknown) => send({ id, failure: toFailure(error) })
    )
  })
  send({ id: READY_ID })
}

/** The primary's end: a proxy for the worker's Runner. Calls reject once the worker has exited. */
export function remoteRunnerOf(worker: Worker): RemoteRunner {
  const pending = new Map<number, (reply: Reply) => void>()
  let lastId = READY_ID
  const exitReply = (id: number): Reply => ({
    id,
    failure: { path: undefined, problem: 'a worker ended unexpectedly' }
  })
  const settle = (reply: Reply): void => {
    pending.get(reply.id)?.(reply)
    pending.delete(reply.id)
  }
  const ready = new Promise((resolve) => pending.set(READY_ID, resolve))
  const failAll = (): void => {
    for (const id of [...pending.keys()]) settle(exitReply(id))
  }
  worker.on('message', settle).on('exit', failAll).on('error', failAll)

  async function call<T>(method: keyof RemoteRunner, argument?: unknown): Promise<T> {
    await ready
    lastId += 1
    const id = lastId
    const { value, failure } = await new Promise<Reply>((resolve) => {
      pending.set(id, resolve)
      worker.send({ id, method, argument } satisfies Call, (error) => {
        if (error) settle(exitReply(id))
      })
    })
    if (failure !== undefined) throw toError(failure)
    return value as T
  }

  return {
    start: (options) => call('start', options),
    reload: (options) => call('reload', options),
    reopenAudit: () => call('reopenAudit'),
    metrics: () => call('metrics')
  }
}

function toFailure(error: unknown): Failure {
  if (error instanceof OptionError) return { path: error.path, problem: error.problem }
  return { path: undefined, problem: messageOf(error) }
}

function toError({ path, problem }: Failure): Error {
  return path === undefined ? new InputError(problem) : new OptionError(path, problem)
}
