import type { ServerResponse } from 'node:http'
import type { ServerHttp2Stream } from 'node:http2'
import type { Socket } from 'node:net'
import type { FastifyReply, FastifyRequest } from 'fastify'
import { onHandshake } from './websocket.js'

/** How a response ended. After any but `completed`, the handler may still be running. */
export type Ending = 'completed' | 'upgraded' | 'timed out' | 'aborted'

// This is not in the request's state, since a request can time out before the switch hook has run.
const timedOut = new WeakSet<FastifyRequest>()

// A host's own time-out hook answers with one of these statuses. Nothing else shows that the
// handler has not finished.
const TIME_OUT_STATUSES = [408, 503, 504]

/** Remembers the request if this error comes from Fastify's `handlerTimeout`. */
export function noteTimeout(
  request: FastifyRequest,
  error: { readonly code?: string } | null | undefined
): void {
  if (error?.code === 'FST_ERR_HANDLER_TIMEOUT') timedOut.add(request)
}

/** Whether the client has left. If so, `close` has been emitted, and `onEnd` would never fire. */
export function isGone(request: FastifyRequest, reply: FastifyReply): boolean {
  const stream = http2StreamOf(reply.raw)
  if (stream !== undefined) return stream.destroyed
  // @fastify/websocket's `injectWS` makes a request with no socket.
  const socket = request.raw.socket as Socket | undefined
  return reply.raw.destroyed || socket?.destroyed === true
}

/**
 * Calls back once when the response ends, ahead of any `onResponse` hook. Such a hook would not do:
 * it misses aborts, and after a time-out it runs while the handler still does.
 */
export function onEnd(
  request: FastifyRequest,
  { raw }: FastifyReply,
  callback: (ending: Ending) => void
): void {
  let called = false
  const end = (ending: Ending): void => {
    if (called) return
    called = true
    callback(ending)
  }
  raw.prependListener('finish', () => end(endingAtFinish(request, raw)))
  raw.on('close', () => end('aborted'))
  onHandshake(request, raw, () => end('upgraded'))
}

function endingAtFinish(request: FastifyRequest, response: ServerResponse): Ending {
  // HTTP/2 emits `finish` for a stream that was reset, too.
  if (!response.writableEnded || http2StreamOf(response)?.rstCode) return 'aborted'
  if (timedOut.has(request) || TIME_OUT_STATUSES.includes(response.statusCode)) return 'timed out'
  return 'completed'
}

function http2StreamOf(response: ServerResponse): ServerHttp2Stream | undefined {
  return (response as { stream?: ServerHttp2Stream }).stream
}
