import type { ServerResponse } from 'node:http'
import type { ServerHttp2Stream } from 'node:http2'
import type { FastifyReply, FastifyRequest } from 'fastify'

/** How a response ended. After any but `completed`, the handler may still be running. */
export type Ending = 'completed' | 'timed out' | 'aborted'

const timedOut = new WeakSet<FastifyRequest>()

// A host's own time-out hook answers with one of these, and nothing else tells us that the handler is not done.
const TIME_OUT_STATUSES = [408, 503, 504]

export function noteError(
  request: FastifyRequest,
  error: { readonly code?: string } | null | undefined
): void {
  if (error?.code === 'FST_ERR_HANDLER_TIMEOUT') timedOut.add(request)
}

/** Whether the client has left. `close` has then been and gone, so `onEnd` would never hear it. */
export function isGone(request: FastifyRequest, reply: FastifyReply): boolean {
  return streamOf(reply.raw)?.destroyed ?? (reply.raw.destroyed || request.raw.socket.destroyed)
}

/** Calls back once, and ahead of any `onResponse` hook. Those hooks miss aborts, or run while the handler does. */
export function onEnd(
  request: FastifyRequest,
  { raw }: FastifyReply,
  callback: (ending: Ending) => void
): void {
  let called = false
  const end = (sent: boolean): void => {
    if (called) return
    called = true
    callback(
      !sent
        ? 'aborted'
        : timedOut.has(request) || TIME_OUT_STATUSES.includes(raw.statusCode)
          ? 'timed out'
          : 'completed'
    )
  }
  // HTTP/2 emits `finish` for a stream that was reset, too.
  raw.prependListener('finish', () => end(raw.writableEnded && !streamOf(raw)?.rstCode))
  raw.on('close', () => end(false))
}

function streamOf(response: ServerResponse): ServerHttp2Stream | undefined {
  return (response as { stream?: ServerHttp2Stream }).stream
}
