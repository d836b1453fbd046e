import { request as httpRequest } from 'node:http'
import { Agent, request as httpsRequest, type AgentOptions, type RequestOptions } from 'node:https'
import { isIP, isIPv6 } from 'node:net'
import type { Duplex } from 'node:stream'
import { bareHost, proxyAuthorization } from './https-proxy.js'

/**
 * Reaches HTTPS servers through a proxy's CONNECT. TLS runs inside the tunnel with Node's usual
 * checks, so the proxy can neither read nor forge an answer.
 *
 * undici has such an agent, but loading undici replaces the dispatcher of the host's own `fetch`.
 */
export class TunnelAgent extends Agent {
  constructor(
    private readonly proxy: URL,
    private readonly timeoutMs: number,
    options: AgentOptions
  ) {
    super(options)
  }

  override createConnection(
    options: RequestOptions,
    done: (error: Error | null, socket?: Duplex) => void
  ): undefined {
    const host = options.host ?? ''
    const authority = `${isIPv6(host) ? `[${host}]` : host}:${options.port}`
    this.#openTunnel(authority)
      .then((socket) => super.createConnection({ ...options, socket } as RequestOptions))
      .then((socket) => done(null, socket ?? undefined), done)
    return undefined
  }

  #openTunnel(authority: string): Promise<Duplex> {
    const { proxy } = this
    const authorization = proxyAuthorization(proxy)
    const request = proxy.protocol === 'https:' ? httpsRequest : httpRequest
    return new Promise((resolve, reject) => {
      const connecting = request(proxy.origin, {
        method: 'CONNECT',
        path: authority,
        agent: false,
        headers: {
          host: authority,
          connection: 'keep-alive',
          ...(authorization === undefined ? {} : { 'proxy-authorization': authorization })
        },
        // Node would otherwise expect the proxy's certificate to name the server in `host`.
        servername: isIP(bareHost(proxy.hostname)) === 0 ? proxy.hostname : ''
      })
      const fail = (problem: string): void => {
        clearTimeout(timer)
        connecting.destroy()
        reject(new Error(`the proxy ${proxy.host} (HTTPS_PROXY) ${problem}`))
      }
      const timer = setTimeout(fail, this.timeoutMs, 'did not answer')
      connecting.on('error', (error: NodeJS.ErrnoException) => {
        fail(`failed: ${error.message || error.code}`)
      })
      connecting.on('connect', ({ statusCode }, socket) => {
        clearTimeout(timer)
        if (statusCode === 200) {
          resolve(socket)
        } else {
          socket.destroy()
          fail(`answered ${statusCode}`)
        }
      })
      connecting.end()
    })
  }
}
