import type { IncomingMessage, Server, ServerResponse } from 'node:http'

const withdrawn = new WeakSet<Server>()

/**
 * Asks load balancers and clients to go elsewhere, while the server still serves all that comes:
 * it is reported as not ready, and each connection is closed after its next response.
 */
export function withdraw(server: Server): void {
  withdrawn.add(server)
  server.prependListener('request', endKeepAlive).prependListener('checkContinue', endKeepAlive)
}

export function isWithdrawn(server: Server): boolean {
  return withdrawn.has(server)
}

function endKeepAlive(_request: IncomingMessage, response: ServerResponse): void {
  response.shouldKeepAlive = false
}
