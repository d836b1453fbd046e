import { finished } from 'node:stream'
import type { FastifyInstance, InjectOptions } from 'fastify'
import { requestHeaders, type Client, type ClientResponse } from '../src/client/client.js'
import { InputError } from '../src/config/input-error.js'
import { messageOf } from '../src/support/errors.js'
import { MAX_DISCARD_MS } from '../src/matrix/run/limits.js'
import type { RequestHeaders } from '../src/identity/headers.js'

/**
 * A Fastify instance. Typed loosely, since NestJS has a copy of Fastify whose types may not be
 * ours.
 */
export interface Injectable {
  /** Fastify's `inject`. */
  inject(options: never): unknown
  /** Fastify's `ready`. */
  ready(): PromiseLike<unknown>
}

interface InjectSettings {
  readonly base: string
  readonly token: string | undefined
  /** Seconds for one whole request. */
  readonly timeout: number
}

/** The command line's client, with Fastify's `inject` in place of the network. */
export function injectClient(
  app: Injectable,
  { base, token, timeout }: InjectSettings
): Pick<Client, 'send'> {
  async function inject(options: InjectOptions, ignoreBody: boolean): Promise<ClientResponse> {
    // An ignored body is streamed, so that one with no end (server-sent events, say) does not hold
    // up its headers.
    const response = await (app as FastifyInstance).inject({
      ...options,
      payloadAsStream: ignoreBody
    })
    if (ignoreBody) {
      // Close the response as a client that disconnects would. The handler's timers might otherwise
      // keep the test process from ending.
      const cutOff = setTimeout(() => response.raw.res.destroy(), MAX_DISCARD_MS)
      finished(response.stream().resume(), () => clearTimeout(cutOff))
    }
    return {
      status: response.statusCode,
      headers: response.headers as RequestHeaders,
      body: ignoreBody ? '' : response.body
    }
  }

  return {
    async send(request) {
      const method = request.method as InjectOptions['method']
      const options = {
        method,
        url: base + request.path,
        headers: requestHeaders(request, token),
        payload: request.body
      }
      let timer: NodeJS.Timeout | undefined
      const deadline = new Promise<never>((_resolve, reject) => {
        timer = setTimeout(reject, timeout * 1000, new Error(`no answer within ${timeout} s`))
      })
      try {
        return await Promise.race([inject(options, request.ignoreBody === true), deadline])
      } catch (error) {
        throw new InputError(messageOf(error), { cause: error })
      } finally {
        clearTimeout(timer)
      }
    }
  }
}
