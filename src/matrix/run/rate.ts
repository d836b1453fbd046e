import { setTimeout as sleep } from 'node:timers/promises'
import type { ClientRequest, ClientResponse } from '../../client/client.js'
import { headerValue } from '../../identity/headers.js'
import { MAX_FRUITLESS_WAITS, MAX_RETRY_AFTER_SECONDS } from './limits.js'

/** Sends a request. It throws where no answer comes. */
export type Send = (request: ClientRequest) => Promise<ClientResponse>

type Wait = (milliseconds: number) => Promise<unknown>

/** Returns a function that resolves for one caller at a time, `rate` times a second. */
export function pacer(rate: number, wait: Wait = sleep): () => Promise<void> {
  let lastTurn = Promise.resolve()
  let lastStart = -Infinity
  return () => {
    lastTurn = lastTurn.then(async () => {
      const early = lastStart + 1000 / rate - performance.now()
      if (early > 0) await wait(Math.ceil(early))
      lastStart = performance.now()
    })
    return lastTurn
  }
}

/**
 * Repeats a request after a 429 with `Retry-After`. A request may lose its turn to others many
 * times, so it waits as long as any of them gets through. Once waiting has proved useless, no later
 * request waits.
 */
export function patiently(send: Send, wait: Wait = sleep): Send {
  let answered = 0
  let hasGivenUp = false
  return async (request) => {
    let fruitlessWaits = 0
    let response = await send(request)
    while (response.status === 429) {
      const seconds = retryAfter(response)
      if (fruitlessWaits === MAX_FRUITLESS_WAITS) hasGivenUp = true
      if (hasGivenUp || seconds === undefined || seconds > MAX_RETRY_AFTER_SECONDS) return response
      const answeredBefore = answered
      // A limiter that rounds down says 0 for the last second of its window.
      await wait(Math.max(seconds, 1) * 1000)
      response = await send(request)
      fruitlessWaits = answered === answeredBefore ? fruitlessWaits + 1 : 0
    }
    answered++
    return response
  }
}

/** `Retry-After` is a number of seconds or a date, which is read by the service's own clock. */
function retryAfter({ headers }: ClientResponse): number | undefined {
  const value = (headerValue(headers, 'retry-after') ?? '').trim()
  if (/^\d+(\.\d+)?$/.test(value)) return Number(value)
  const now = Date.parse(headerValue(headers, 'date') ?? '') || Date.now()
  const seconds = (Date.parse(value) - now) / 1000
  return Number.isNaN(seconds) ? undefined : seconds
}
