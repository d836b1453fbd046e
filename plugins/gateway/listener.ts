import { METHODS, type Server, type ServerOptions } from 'node:http'
import type { Server as HttpsServer } from 'node:https'
import Fastify, { type FastifyInstance, type FastifyServerOptions } from 'fastify'
import type { Generations } from '../../src/gateway/generations.js'
import { sendContinue } from '../../src/gateway/proxy/relay.js'
import type { GatewayState } from '../../src/gateway/state.js'
import { requestIdOf } from '../../src/gateway/listener/client.js'
import { GatewayRequest, routeHandshake } from '../../src/gateway/proxy/websocket.js'
import { routedUrl } from './proxy-route.js'

// Room for the longest token that we take, beside a forwarded certificate.
const MAX_HEADER_BYTES = 32 * 1024

/** Creates the Fastify instance and its HTTP server, set up to leave requests unchanged. */
export function createListener(generations: Generations): FastifyInstance {
  const { tls, timeouts } = generations.current
  const http: ServerOptions = {
    IncomingMessage: GatewayRequest,
    maxHeaderSize: MAX_HEADER_BYTES,
    connectionsCheckingInterval: 1000
  }
  // A bad certificate gets through the handshake, so that the client can be told why it is refused.
  const handshake = {
    requestCert: tls?.ca !== undefined,
    rejectUnauthorized: false,
    handshakeTimeout: timeouts.headers
  }
  const common = {
    // Fastify's logger would create a child logger for every request.
    logger: false,
    return503OnClosing: false,
    genReqId: (request) => requestIdOf(request, generations.current.isTrustedProxy),
    rewriteUrl: ({ url = '/' }) => routedUrl(url)
  } satisfies FastifyServerOptions
  const app: FastifyInstance =
    tls === undefined
      ? Fastify({ ...common, http })
      : Fastify({ ...common, https: { ...http, ...tls, ...handshake } })
  for (const method of METHODS) {
    if (method !== 'CONNECT' && !app.supportedMethods.includes(method)) app.addHttpMethod(method)
  }

  const { server } = app
  setTimeouts(server, generations.current)
  // Node would drop the headers past this count, but keep them in rawHeaders. Their size is limited
  // anyway.
  server.maxHeadersCount = 0
  server.on('upgrade', (request, _socket, head) =>
    routeHandshake(request, head, app.routing.bind(app))
  )
  // With a listener for this event, Node does not send 100 Continue by itself. The relay sends it,
  // and the hook below does so for the gateway's own endpoints.
  server.on('checkContinue', app.routing.bind(app))
  app.addHook('preParsing', (request, reply, _payload, done) => {
    sendContinue(request.raw, reply.raw)
    done()
  })
  return app
}

/** Applies a reloaded state's TLS settings and time-outs to new connections. */
export function reconfigureListener(server: Server, state: GatewayState): void {
  if (state.tls !== undefined) (server as HttpsServer).setSecureContext(state.tls)
  setTimeouts(server, state)
}

function setTimeouts(server: Server, { timeouts }: GatewayState): void {
  server.headersTimeout = timeouts.headers
  server.timeout = timeouts.idle
  // `timeout` also ends an idle keep-alive connection. A keep-alive time-out would replace that
  // timer twice for every request.
  server.keepAliveTimeout = 0
}
