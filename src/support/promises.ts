/** What a cache gives: the value where it has one, and otherwise a promise of it. */
export type MaybePromise<T> = T | Promise<T>

/** `instanceof` would miss a promise of another realm, as Node's own are under Jest. */
export function isPromise<T>(value: MaybePromise<T>): value is Promise<T> {
  return isThenable(value)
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
