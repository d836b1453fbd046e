/*
 * Code that reads like async/await, but makes a promise only when something really has to wait.
 * With a known token and user, a whole decision runs in one go.
 */

export type MaybePromise<T> = T | Promise<T>

export type Steps<T> = Generator<Promise<unknown>, T, unknown>

/** `yield* wait(value)` is this style's `await value`. */
export function* wait<T>(value: MaybePromise<T>): Steps<T> {
  return value instanceof Promise ? ((yield value) as T) : value
}

export function run<T>(steps: Steps<T>, step = steps.next()): MaybePromise<T> {
  if (step.done === true) return step.value
  return step.value.then(
    (value) => run(steps, steps.next(value)),
    (error: unknown) => run(steps, steps.throw(error))
  )
}

/** `Promise.prototype.then` for a value that may be there already. */
export function andThen<T, U>(
  value: MaybePromise<T>,
  next: (value: T) => MaybePromise<U>
): MaybePromise<U> {
  return value instanceof Promise ? value.then(next) : next(value)
}

export const HOST_TIMEOUT_MS = 5000

/** Calls a host's function, which may throw, return any thenable or never settle. */
export function callWithin<T>(timeoutMs: number, call: () => T | PromiseLike<T>): MaybePromise<T> {
  const result = call()
  if (typeof (result as Partial<PromiseLike<T>> | null | undefined)?.then !== 'function')
    return result as T
  return new Promise<T>((resolve, reject) => {
    const timer = setTimeout(() => reject(new Error(`no answer within ${timeoutMs} ms`)), timeoutMs)
    void Promise.resolve(result)
      .then(resolve, reject)
      .finally(() => clearTimeout(timer))
  })
}
