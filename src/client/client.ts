import { createSecureContext } from 'node:tls'
import { Pool, type Dispatcher } from 'undici'
import { InputError } from '../config/input-error.js'
import { MIB, readPem } from '../config/text-file.js'
import { messageOf } from '../support/errors.js'
import {
  ERROR_HEADER,
  headerValue,
  REASON_HEADER,
  SWITCHED_HEADER,
  TARGET_HEADER,
  type RequestHeaders
} from '../identity/headers.js'
import { encodeName, foldName } from '../identity/names.js'
import { readText } from '../support/read-text.js'

const MAX_BODY_BYTES = 8 * MIB

export interface ClientOptions {
  /** The service's address. A path in it goes before every request's. */
  readonly url: string
  readonly token?: string | undefined
  readonly cert?: string | undefined
  readonly key?: string | undefined
  readonly ca?: string | undefined
  /** Seconds for one whole request. */
  readonly timeout: number
}

export interface ClientRequest {
  readonly method: string
  /** With its query, and sent as it is. */
  readonly path: string
  readonly headers?: Readonly<Record<string, string>> | undefined
  readonly body?: string | undefined
  readonly as?: string | undefined
  readonly reason?: string | undefined
  /** Sends no credential: neither the token nor the certificate. */
  readonly anonymous?: boolean | undefined
  /** Discards the response's body, and waits at most a second for its end. */
  readonly ignoreBody?: boolean | undefined
}

export interface ClientResponse {
  readonly status: number
  readonly headers: RequestHeaders
  readonly body: string
}

/** How the commands talk to a service. It follows no redirect and retries nothing. */
export interface Client {
  send(request: ClientRequest): Promise<ClientResponse>
  close(): Promise<void>
}

export function createClient(options: ClientOptions): Client {
  checkOptions(options)
  const { origin } = new URL(options.url)
  const [ca, cert, key] = (['ca', 'cert', 'key'] as const).map((name) =>
    options[name] === undefined ? undefined : readPem(options[name], [`--${name}`])
  )
  if (cert !== undefined) checkCertificate(origin, cert, key)
  // undici notices an abort only once it has connected, so connecting has a limit of its own. Its
  // other limits are off.
  const connect = { ca, timeout: Math.ceil(options.timeout * 1000) }
  const limits = { headersTimeout: 0, bodyTimeout: 0 }
  const authenticated = new Pool(origin, { ...limits, connect: { ...connect, cert, key } })
  const anonymous = new Pool(origin, { ...limits, connect })
  const base = basePath(options.url)

  return {
    async send(request) {
      const deadline = new AbortController()
      const giveUp = (): void => deadline.abort(new Error(`no answer within ${options.timeout} s`))
      const timer = setTimeout(giveUp, options.timeout * 1000)
      try {
        const pool = request.anonymous === true ? anonymous : authenticated
        const response = await pool.request({
          method: request.method,
          path: base + request.path,
          headers: requestHeaders(request, options.token),
          body: request.body,
          signal: deadline.signal
        })
        let body = ''
        if (request.ignoreBody === true) await discard(response.body)
        else body = await readText(response.body, MAX_BODY_BYTES)
        return { status: response.statusCode, headers: response.headers, body }
      } catch (error) {
        throw new InputError(`${origin}: ${explain(error, origin)}`, { cause: error })
      } finally {
        clearTimeout(timer)
      }
    },
    async close() {
      await Promise.all([authenticated.destroy(), anonymous.destroy()])
    }
  }
}

function checkOptions({ url, cert, key, token }: ClientOptions): void {
  if (!/^https?:\/\//i.test(url) || !URL.canParse(url)) {
    throw new InputError('--url: expected an http: or https: URL')
  }
  if ((cert === undefined) !== (key === undefined)) {
    throw new InputError('--cert and --key go together')
  }
  if (token !== undefined && !/^[\x21-\x7e]+$/.test(token)) {
    throw new InputError(
      'SWITCH_ONCE_TOKEN: expected the token alone, with no "Bearer" and no spaces'
    )
  }
  const { username, password, search, hash } = new URL(url)
  if (username + password + search + hash !== '') {
    throw new InputError('--url: expected no user name, password, query or fragment')
  }
}

/** Draining a short body keeps the connection open. An endless one is cut off. */
async function discard(body: Dispatcher.ResponseData['body']): Promise<void> {
  await body.dump({ limit: MIB, signal: AbortSignal.timeout(1000) }).catch(() => {})
}

function checkCertificate(origin: string, cert: string, key: string | undefined): void {
  if (!origin.startsWith('https:')) throw new InputError('--cert: needs an https: --url')
  try {
    createSecureContext({ cert, key })
  } catch (error) {
    throw new InputError(
      `--cert and --key: expected a certificate and its unencrypted key: ${messageOf(error)}`
    )
  }
}

/** Adds a hint for the usual mistakes, whose errors are cryptic or have no message at all. */
function explain(error: unknown, origin: string): string {
  const { code = '', reason } = error as { code?: string; reason?: string }
  const opensslReason = code.startsWith('ERR_SSL_') ? reason : undefined
  const cause = opensslReason ?? (messageOf(error) || code)
  if (/SELF_SIGNED|^UNABLE_TO_(GET_ISSUER|VERIFY_LEAF)/.test(code)) {
    return `${cause}. Name the CA of the service's certificate with --ca`
  }
  if (/WRONG_VERSION_NUMBER|PACKET_LENGTH_TOO_LONG/.test(code)) {
    return `${cause}. Try http: in --url`
  }
  if (/^(UND_ERR_SOCKET|ECONNRESET)$/.test(code) && origin.startsWith('http:')) {
    return `${cause}. Check whether --url needs https:`
  }
  return cause
}

/** What goes before every request's path: empty, or a path with no slash at its end. */
export function basePath(url: string): string {
  return new URL(url).pathname.replace(/\/+$/, '')
}

export function requestHeaders(
  request: ClientRequest,
  token: string | undefined
): Record<string, string> {
  const headers = { ...request.headers }
  if (token !== undefined && request.anonymous !== true) headers.authorization = `Bearer ${token}`
  if (request.as !== undefined) headers[TARGET_HEADER] = encodeName(request.as)
  if (request.reason !== undefined) {
    headers[REASON_HEADER] = Buffer.from(request.reason).toString('latin1')
  }
  return headers
}

/**
 * Only `X-Switched-User` shows that a service applied the header: one that does not know it serves
 * the caller.
 */
export function wasServedAs(response: ClientResponse, username: string): boolean {
  try {
    const servedAs = decodeURIComponent(headerValue(response.headers, SWITCHED_HEADER) ?? '')
    return foldName(servedAs) === foldName(username)
  } catch {
    return false
  }
}

export function errorCodeOf(response: ClientResponse): string | undefined {
  return headerValue(response.headers, ERROR_HEADER)
}
