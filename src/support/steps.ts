/*
 * Code that reads like async/await, but makes a promise only when something really has to wait.
 * With a known token and user, a whole decision runs synchronously.
 */

export type MaybePromise<T> = T | Promise<T>

/** A generator that yields each promise that it has to wait for, and returns a `T`. */
export type Steps<T> = Generator<Promise<unknown>, T, unknown>

/** `instanceof` would miss a promise of another realm, as Node's own are under Jest. */
export function isPromise<T>(value: MaybePromise<T>): value is Promise<T> {
  return isThenable(value)
}

/** `yield* wait(value)` is this style's `await value`. */
export function* wait<T>(value: MaybePromise<T>): Steps<T> {
  return isPromise(value) ? ((yield value) as T) : value
}

/** Runs the steps to their end. It returns a promise only if one of them had to wait. */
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
  return isPromise(value) ? value.then(next) : next(value)
}

/** How long a function of the host's may take to answer. */
export const HOST_TIMEOUT_MS = 5000

/** Calls a host's function, which may throw, return any thenable or never settle. */
export function callWithin<T>(timeoutMs: number, call: () => T | PromiseLike<T>): MaybePromise<T> {
  const result = call()
  if (!isThenable(result)) return result
  return new Promise<T>((resolve, reject) => {
    const timer = setTimeout(() => reject(new Error(`no answer within ${timeoutMs} ms`)), timeoutMs)
    void Promise.resolve(result)
      .then(resolve, reject)
      .finally(() => clearTimeout(timer))
  })
}

/** Waits until the promise has settled either way, but no longer than this. */
export function settledWithin(timeoutMs: number, promise: Promise<unknown>): Promise<void> {
  return new Promise((resolve) => {
    const timer = setTimeout(resolve, timeoutMs)
    const finish = (): void => {
      clearTimeout(timer)
      resolve()
    }
    promise.then(finish, finish)
  })
}

function isThenable<T>(value: T | PromiseLike<T>): value is PromiseLike<T> {
  return typeof (value as Partial<PromiseLike<T>> | null | undefined)?.then === 'function'
}
