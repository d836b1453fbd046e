// The global one may be a fake in a host's tests.
import { setImmediate } from 'node:timers'

let pending: Promise<void> | undefined

/**
 * Resolves once this turn of the event loop has read all of its input. Those who wait then take
 * each step in a row, which costs less than taking it between two system calls.
 */
export function endOfTurn(): Promise<void> {
  pending ??= new Promise((resolve) => {
    setImmediate(() => {
      pending = undefined
      resolve()
    })
  })
  return pending
}
