import type { EventEmitter } from 'node:events'
import type { ServerResponse } from 'node:http'
import type { FastifyRequest } from 'fastify'
import { finalHeaderLines } from './response-headers.js'

interface Handshake {
  readonly response: ServerResponse
  readonly onAccepted: () => void
}

const EVENT = 'headers'

// The key is the raw request, which is all that the server's event names.
const handshakes = new WeakMap<object, Handshake>()

/**
 * @fastify/websocket's server writes its 101 straight to the socket, so the response never sees it.
 * This corrects the headers of that answer, and calls back as it is sent.
 */
export function onHandshake(
  request: FastifyRequest,
  response: ServerResponse,
  onAccepted: () => void
): void {
  const { websocketServer } = request.server as { websocketServer?: EventEmitter }
  if (websocketServer === undefined || request.headers.upgrade === undefined) return
  handshakes.set(request.raw, { response, onAccepted })
  // The listener is moved to the end, so that it sees the headers that the host's listeners add.
  websocketServer.off(EVENT, correctHead).on(EVENT, correctHead)
}

function correctHead(head: string[], request: object): void {
  const handshake = handshakes.get(request)
  if (handshake === undefined) return
  // The first line is the status.
  head.push(...finalHeaderLines(handshake.response, head.splice(1)))
  handshake.onAccepted()
}
