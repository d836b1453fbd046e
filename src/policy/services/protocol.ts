import { OptionError, type KeyPath } from '../../config/input-error.js'
import { Outbound } from '../../config/outbound.js'
import { parseSecureUrl } from '../../config/urls.js'
import { parseJson } from '../../support/json.js'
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
  post(url: string, headers: Readonly<Record<string, string>>, body: object): Promise<Answer>
}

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
  const outbound = new Outbound(url, { ca: options.ca, timeoutMs }, at)

  return {
    url,
    async post(to, headers, body) {
      const { status, text } = await outbound.send(new URL(to), {
        method: 'POST',
        headers: { ...headers, 'content-type': 'application/json', accept: 'application/json' },
        body: JSON.stringify(body)
      })
      return { url: to, status, body: status === 200 ? parseJson(text) : undefined }
    }
  }
}

/** Never quotes the answer, which may hold a token or echo a password. */
export function unusable({ url, status }: Answer, expected: string): Error {
  if (status === 200) return new Error(`${url} answered 200 without ${expected}`)
  return new Error(`${url} answered ${status}`)
}
