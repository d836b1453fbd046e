import type { Worker } from 'node:cluster'
import { InputError, OptionError, type KeyPath } from '../../config/input-error.js'
import { messageOf } from '../../support/errors.js'
import type { Service } from './runner.js'

// The two ends of the calls that the primary makes on a worker's Service.

/** A worker is stopped by a signal instead. */
export type RemoteService = Omit<Service, 'stop'>

interface Call {
  readonly id: number
  readonly method: keyof RemoteService
  readonly argument: unknown
}

interface Answer {
  readonly id: number
  readonly value?: unknown
  readonly failure?: { readonly path: KeyPath | undefined; readonly problem: string }
}

// The worker's first message. Until then, a call would be lost.
const HELLO = 0

export function answerCalls(service: Service): void {
  // A primary that has gone cannot be told, and node:cluster then ends this process.
  const send = (answer: Answer): unknown => process.send!(answer, () => {})
  process.on('message', ({ id, method, argument }: Call) => {
    service[method](argument as never).then(
      (value) => send({ id, value }),
      (error: unknown) => {
        const { path, problem } =
          error instanceof OptionError ? error : { path: undefined, problem: messageOf(error) }
        send({ id, failure: { path, problem } })
      }
    )
  })
  send({ id: HELLO })
}

/** The worker's Service. Calls reject once the worker has gone. */
export function serviceOf(worker: Worker): RemoteService {
  const waiting = new Map<number, (answer: Answer) => void>()
  let lastId = HELLO
  const gone = (id: number): Answer => ({
    id,
    failure: { path: undefined, problem: 'a worker ended unexpectedly' }
  })
  const settle = (answer: Answer): void => {
    waiting.get(answer.id)?.(answer)
    waiting.delete(answer.id)
  }
  const hello = new Promise((resolve) => waiting.set(HELLO, resolve))
  const failAll = (): void => [...waiting.keys()].map(gone).forEach(settle)
  worker.on('message', settle).on('exit', failAll).on('error', failAll)

  const caller =
    (method: keyof RemoteService) =>
    async (argument?: unknown): Promise<never> => {
      await hello
      const id = ++lastId
      const { value, failure } = await new Promise<Answer>((resolve) => {
        waiting.set(id, resolve)
        worker.send({ id, method, argument } satisfies Call, (error) => error && settle(gone(id)))
      })
      if (failure === undefined) return value as never
      throw failure.path === undefined
        ? new InputError(failure.problem)
        : new OptionError(failure.path, failure.problem)
    }
  return {
    start: caller('start'),
    reload: caller('reload'),
    reopenAudit: caller('reopenAudit'),
    metrics: caller('metrics')
  }
}
