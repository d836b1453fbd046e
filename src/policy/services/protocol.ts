import {
  Agent as HttpAgent,
  request,
  type IncomingMessage,
  type OutgoingHttpHeaders
} from 'node:http'
import { Agent as HttpsAgent } from 'node:https'
import { OptionError, type KeyPath } from '../../config/input-error.js'
import { MIB, readPem } from '../../config/text-file.js'
import { parseSecureUrl } from '../../config/urls.js'
import { parseJson } from '../../support/json.js'
import { readText } from '../../support/read-text.js'
import type { Attributes, SwitchQuestion } from '../policy.js'

/** One protocol for asking a policy service. */
export interface PolicyService {
  /** False where the path is no part of the question. */
  readonly seesPath: boolean
  /** Asks about one spelling of the path. It returns a permission's attributes, or else throws. */
  evaluate(question: SwitchQuestion, path: string): Promise<Attributes>
}

/** `body` is undefined unless the status is 200 and the text is JSON. */
export interface Answer {
  readonly url: string
  readonly status: number
  readonly body: unknown
}

export interface Connection {
  readonly url: URL
  /** Follows no redirect, which could carry a secret elsewhere. */
  post(url: string, headers: OutgoingHttpHeaders, body: object): Promise<Answer>
}

// Idle connections end by themselves and hold no process open, so there is nothing to close.
const KEEP_ALIVE = { keepAlive: true, timeout: 4000 }

export function connectTo(
  options: { url: string; ca?: string | Uint8Array },
  timeoutMs: number,
  at: KeyPath
): Connection {
  const url = parseSecureUrl(options.url, [...at, 'url'])
  // The URL goes into the log, so it may hold no secret.
  if (url.href !== url.origin + url.pathname) {
    throw new OptionError([...at, 'url'], 'may hold no user name, password, query or fragment')
  }
  const ca = options.ca === undefined ? undefined : readPem(options.ca, [...at, 'ca'])
  const agent =
    url.protocol === 'https:' ? new HttpsAgent({ ...KEEP_ALIVE, ca }) : new HttpAgent(KEEP_ALIVE)

  function send(
    to: string,
    headers: OutgoingHttpHeaders,
    text: string,
    signal: AbortSignal
  ): Promise<IncomingMessage> {
    return new Promise((resolve, reject) => {
      let answered = false
      const outgoing = request(to, { method: 'POST', agent, headers, signal }, (response) => {
        answered = true
        resolve(response)
      })
      outgoing.on('error', (error: NodeJS.ErrnoException) => {
        if (!answered && outgoing.reusedSocket && error.code === 'ECONNRESET') {
          // The service closed an idle connection just as we took it, so we send again.
          resolve(send(to, headers, text, signal))
        } else {
          // The cause is left out, because an error of Node's parser carries the bytes it read.
          reject(new Error(`${to}: ${error.message || error.code}`))
        }
      })
      outgoing.end(text)
    })
  }

  return {
    url,
    async post(to, headers, body) {
      const allHeaders = {
        ...headers,
        'content-type': 'application/json',
        accept: 'application/json'
      }
      const signal = AbortSignal.timeout(timeoutMs)
      const response = await send(to, allHeaders, JSON.stringify(body), signal)
      const text = await readText(response, MIB)
      const { statusCode: status = 0 } = response
      return { url: to, status, body: status === 200 ? parseJson(text) : undefined }
    }
  }
}

/** Never quotes the answer, which may hold a token or echo a password. */
export function unusable({ url, status }: Answer, expected: string): Error {
  if (status === 200) return new Error(`${url} answered 200 without ${expected}`)
  return new Error(`${url} answered ${status}`)
}
