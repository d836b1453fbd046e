import { finished } from 'node:stream'
import type { FastifyInstance, InjectOptions } from 'fastify'
import {
  requestHeaders,
  type Client,
  type ClientRequest,
  type ClientResponse
} from '../src/client/client.js'
import { readBytes } from '../src/client/read-bytes.js'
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
  async function send(request: ClientRequest): Promise<ClientResponse> {
    const { keepBytes, ignoreBody = false } = request
    // The body is streamed, so that one with no end (server-sent events, say) does not hold up its
    // headers.
    const payloadAsStream = ignoreBody || keepBytes !== undefined
    const response = await withinTimeout(
      (app as FastifyInstance).inject({
        method: request.method as InjectOptions['method'],
        url: base + request.path,
        headers: requestHeaders(request, token),
        payload: request.body,
        payloadAsStream
      }),
      timeout
    )
    const head = { status: response.statusCode, headers: response.headers as RequestHeaders }
    if (!payloadAsStream) return { ...head, body: response.body }

    // Close the response as a client that disconnects would. The handler's timers might otherwise
    // keep the test process from ending.
    const stream = response.stream()
    const hangUp = (): void => {
      response.raw.res.destroy()
      stream.destroy()
    }
    const cutOff = setTimeout(hangUp, keepBytes === undefined ? MAX_DISCARD_MS : timeout * 1000)
    if (keepBytes === undefined) {
      finished(stream.resume(), () => clearTimeout(cutOff))
      return { ...head, body: '' }
    }
    const raw = await readBytes(stream, keepBytes)
    clearTimeout(cutOff)
    if (!raw.isWhole) hangUp()
    return { ...head, body: '', raw }
  }

  return {
    send: (request) =>
      send(request).catch((error: unknown) => {
        throw new InputError(messageOf(error), { cause: error })
      })
  }
}

async function withinTimeout<T>(answer: Promise<T>, seconds: number): Promise<T> {
  let timer: NodeJS.Timeout | undefined
  const deadline = new Promise<never>((_resolve, reject) => {
    timer = setTimeout(reject, seconds * 1000, new Error(`no answer within ${seconds} s`))
  })
  try {
    return await Promise.race([answer, deadline])
  } finally {
    clearTimeout(timer)
  }
}
