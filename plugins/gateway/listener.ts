import { METHODS, type Server } from 'node:http'
import type { Server as HttpsServer } from 'node:https'
import Fastify, { type FastifyInstance } from 'fastify'
import type { Generations } from '../../src/gateway/generations.js'
import { inviteBody } from '../../src/gateway/proxy/relay.js'
import type { GatewayState } from '../../src/gateway/state.js'
import { requestIdOf } from '../../src/gateway/listener/trusted-proxies.js'
import { GatewayRequest, serveHandshake } from '../../src/gateway/proxy/websocket.js'
import { routedUrl } from './proxy.js'

// Room for the longest token that we take, beside a forwarded certificate.
const MAX_HEADER_BYTES = 32 * 1024

/** Fastify, set up to leave requests as they come. */
export function createServer(generations: Generations): FastifyInstance {
  const { tls, timeouts } = generations.current
  const http = {
    IncomingMessage: GatewayRequest,
    maxHeaderSize: MAX_HEADER_BYTES,
    connectionsCheckingInterval: 1000
  }
  // A bad certificate gets through the handshake, so that its holder is told why it is refused.
  const clients = {
    requestCert: tls?.ca !== undefined,
    rejectUnauthorized: false,
    handshakeTimeout: timeouts.headers
  }
  const app = Fastify({
    ...(tls === undefined ? { http } : { https: { ...http, ...tls, ...clients } }),
    // Its logger would make a child for every request.
    logger: false,
    return503OnClosing: false,
    genReqId: (request) => requestIdOf(request, generations.current.isTrustedProxy),
    rewriteUrl: (request) => routedUrl(request.url!)
  }) as unknown as FastifyInstance
  for (const method of METHODS)
    if (method !== 'CONNECT' && !app.supportedMethods.includes(method)) app.addHttpMethod(method)

  const { server } = app
  setTimeouts(server, generations.current)
  // Node would drop the headers past this count, but keep them in rawHeaders. Their size is limited anyway.
  server.maxHeadersCount = 0
  server.on('upgrade', (request, _socket, head) =>
    serveHandshake(request, head, app.routing.bind(app))
  )
  // With a listener here, Node does not send 100 Continue by itself. The proxy sends it, or this hook for our own endpoints.
  server.on('checkContinue', app.routing.bind(app))
  app.addHook('preParsing', (request, reply, _payload, done) => {
    inviteBody(request.raw, reply.raw)
    done()
  })
  return app
}

/** For connections from now on. */
export function reconfigure(server: Server, state: GatewayState): void {
  if (state.tls !== undefined) (server as HttpsServer).setSecureContext(state.tls)
  setTimeouts(server, state)
}

function setTimeouts(server: Server, { timeouts }: GatewayState): void {
  server.headersTimeout = timeouts.headers
  server.timeout = timeouts.idle
  // The timer above also ends an idle kept connection. This one would replace it twice for every request.
  server.keepAliveTimeout = 0
}
