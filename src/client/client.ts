import { Pool, ProxyAgent, type buildConnector, type Dispatcher } from 'undici'
import { proxyAuthorization, proxyFor } from '../config/https-proxy.js'
import { InputError, OptionError } from '../config/input-error.js'
import { readCertificates, readKeyPair, type KeyPair } from '../config/key-pair.js'
import { MIB } from '../config/text-file.js'
import { messageOf } from '../support/errors.js'
import {
  ERROR_HEADER,
  headerValue,
  REASON_HEADER,
  SWITCHED_ALIAS_HEADER,
  SWITCHED_HEADER,
  TARGET_HEADER,
  type RequestHeaders
} from '../identity/headers.js'
import { encodeName, foldName } from '../identity/names.js'
import { readText } from '../support/read-text.js'
import { readBytes, type RawBody } from './read-bytes.js'

const MAX_BODY_BYTES = 8 * MIB

export interface ClientOptions {
  /** The service's address. A path in it goes before every request's. */
  readonly url: string
  readonly token?: string | undefined
  readonly cert?: string | undefined
  readonly key?: string | undefined
  /** Opens an encrypted `key`, or a `cert` in PKCS #12. */
  readonly passphrase?: string | undefined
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
  /** A user's own token, sent in place of the client's token and certificate. */
  readonly token?: string | undefined
  /** Keeps this many bytes of the body as they came, in `raw`. It overrides `ignoreBody`. */
  readonly keepBytes?: number | undefined
}

export interface ClientResponse {
  readonly status: number
  readonly headers: RequestHeaders
  readonly body: string
  /** The body's bytes, where the request has `keepBytes`. */
  readonly raw?: RawBody | undefined
}

/** How the commands talk to a service. It follows no redirect and retries nothing. */
export interface Client {
  send(request: ClientRequest): Promise<ClientResponse>
  close(): Promise<void>
}

export function createClient(options: ClientOptions): Client {
  checkOptions(options)
  const { origin } = new URL(options.url)
  const ca = options.ca === undefined ? undefined : readCertificates(options.ca, ['--ca'])
  const keyPair = readClientCertificate(options, origin)
  // undici notices an abort only once it has connected, so connecting has a limit of its own.
  const connect = { ca, timeout: Math.ceil(options.timeout * 1000) }
  const proxy = proxyFor(new URL(origin))
  const authenticated = connectionsTo(origin, proxy, { ...connect, ...keyPair })
  const anonymous = connectionsTo(origin, proxy, connect)
  const route = proxy === undefined ? origin : `${origin}, through the proxy ${proxy.host}`
  const base = basePath(options.url)

  return {
    async send(request) {
      const deadline = new AbortController()
      const giveUp = (): void => deadline.abort(new Error(`no answer within ${options.timeout} s`))
      const timer = setTimeout(giveUp, options.timeout * 1000)
      try {
        const isSomeoneElse = request.anonymous === true || request.token !== undefined
        const pool = isSomeoneElse ? anonymous : authenticated
        const response = await pool.request({
          origin,
          method: request.method,
          path: base + request.path,
          headers: requestHeaders(request, options.token),
          body: request.body,
          signal: deadline.signal
        })
        if (request.keepBytes !== undefined) {
          const raw = await readBytes(response.body, request.keepBytes)
          return { status: response.statusCode, headers: response.headers, body: '', raw }
        }
        let body = ''
        if (request.ignoreBody === true) await discard(response.body)
        else body = await readText(response.body, MAX_BODY_BYTES)
        return { status: response.statusCode, headers: response.headers, body }
      } catch (error) {
        throw new InputError(`${route}: ${explain(error, origin)}`, { cause: error })
      } finally {
        clearTimeout(timer)
      }
    },
    async close() {
      await Promise.all([authenticated.destroy(), anonymous.destroy()])
    }
  }
}

/** TLS runs from end to end, so a proxy sees neither the token nor the certificate's key. */
function connectionsTo(
  origin: string,
  proxy: URL | undefined,
  connect: buildConnector.BuildOptions
): Dispatcher {
  // One deadline covers the whole request, in place of undici's own limits.
  const limits = { headersTimeout: 0, bodyTimeout: 0 }
  if (proxy === undefined) return new Pool(origin, { ...limits, connect })
  return new ProxyAgent({
    ...limits,
    uri: proxy.origin,
    token: proxyAuthorization(proxy),
    requestTls: connect,
    proxyTls: { timeout: connect.timeout },
    // This limits the wait for the proxy's answer to CONNECT.
    clientFactory: (url, options) => new Pool(url, { ...options, headersTimeout: connect.timeout })
  })
}

function checkOptions({ url, cert, key, token }: ClientOptions): void {
  if (!/^https?:\/\//i.test(url) || !URL.canParse(url)) {
    throw new InputError('--url: expected an http: or https: URL')
  }
  if (cert === undefined && key !== undefined) {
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

function readClientCertificate(options: ClientOptions, origin: string): KeyPair | undefined {
  const { cert, key, passphrase } = options
  if (cert === undefined) return undefined
  if (!origin.startsWith('https:')) throw new InputError('--cert: needs an https: --url')
  try {
    return readKeyPair({ cert, key, passphrase }, (option) => [`--${option}`])
  } catch (error) {
    if (!(error instanceof OptionError) || !error.problem.includes('passphrase')) throw error
    throw new InputError(`${error.message}. It is read from SWITCH_ONCE_PASSPHRASE`)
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
  const bearer = request.token ?? token
  if (bearer !== undefined && request.anonymous !== true) headers.authorization = `Bearer ${bearer}`
  if (request.as !== undefined) headers[TARGET_HEADER] = encodeName(request.as)
  if (request.reason !== undefined) {
    headers[REASON_HEADER] = Buffer.from(request.reason).toString('latin1')
  }
  return headers
}

/**
 * Only `X-Switched-User` shows that a service applied the header: one that does not know it serves
 * the caller. It holds the username, so a service that found the user by an alias repeats that
 * alias in `X-Switched-Alias`.
 */
export function wasServedAs(response: ClientResponse, name: string): boolean {
  const username = nameIn(response, SWITCHED_HEADER)
  if (username === undefined) return false
  return [username, nameIn(response, SWITCHED_ALIAS_HEADER)].includes(foldName(name))
}

/** The one name in a header, folded. A comma in a name is escaped, so a bare one joins two. */
function nameIn(response: ClientResponse, header: string): string | undefined {
  const value = headerValue(response.headers, header) ?? ''
  if (value === '' || value.includes(',')) return undefined
  try {
    return foldName(decodeURIComponent(value))
  } catch {
    return undefined
  }
}

export function errorCodeOf(response: ClientResponse): string | undefined {
  return headerValue(response.headers, ERROR_HEADER)
}
