import { proxyFor } from '../../config/https-proxy.js'
import { OptionError, type KeyPath } from '../../config/input-error.js'
import { Outbound, shownUrl, type OutboundAnswer } from '../../config/outbound.js'
import { readPem } from '../../config/pem.js'
import { MIB, readTextFile } from '../../config/text-file.js'
import { parseSecureUrl } from '../../config/urls.js'
import { messageOf } from '../../support/errors.js'
import { parseObject } from '../../support/json.js'
import { readText } from '../../support/read-text.js'
import type { IssuerOptions } from './schema.js'

const TIMEOUT_MS = 5000

/** Returns a function that downloads the issuer's key set, from `jwksUri` or by OIDC discovery. */
export function keySetFetcher(options: IssuerOptions, at: KeyPath): () => Promise<string> {
  const { issuer, jwksUri } = options
  if (jwksUri !== undefined) {
    const url = parseSecureUrl(jwksUri, [...at, 'jwksUri'])
    const download = downloader(url, options, at)
    return () => download(url, AbortSignal.timeout(TIMEOUT_MS))
  }
  const discovery = parseSecureUrl(
    `${issuer.replace(/\/$/, '')}/.well-known/openid-configuration`,
    [...at, 'issuer']
  )
  const download = downloader(discovery, options, at)
  return async () => {
    const signal = AbortSignal.timeout(TIMEOUT_MS)
    const metadata = parseObject(await download(discovery, signal))
    if (metadata?.issuer !== issuer) {
      throw new Error(`${shownUrl(discovery)} describes another issuer than the configured one`)
    }
    const url = parseSecureUrl(String(metadata.jwks_uri), ['jwks_uri'])
    if (discovery.protocol === 'https:' && url.protocol !== 'https:') {
      throw new Error(`${shownUrl(discovery)} names a jwks_uri without TLS`)
    }
    return download(url, signal)
  }
}

/** `configured` is the URL that the operator gave. Only its origin is sent the bearer token. */
function downloader(
  configured: URL,
  { ca, bearerFile }: IssuerOptions,
  at: KeyPath
): (url: URL, signal: AbortSignal) => Promise<string> {
  // Each fetch reads these anew. They are tried here, so that a mistake stops start-up.
  if (ca !== undefined) readPem(ca, [...at, 'ca'])
  proxyFor(configured)
  if (bearerFile !== undefined) readBearer(bearerFile, at)

  return async (url, signal) => {
    if (url.username + url.password !== '') {
      throw new Error(`${shownUrl(url)} is given with a user name or password. Use bearerFile`)
    }
    const headers: Record<string, string> = { accept: 'application/json, application/jwk-set+json' }
    const isElsewhere = url.origin !== configured.origin
    if (bearerFile !== undefined && !isElsewhere) {
      headers.authorization = `Bearer ${readBearer(bearerFile, at)}`
    }
    const { status, text } =
      ca === undefined && bearerFile === undefined && proxyFor(url) === undefined
        ? await fetchPlainly(url, headers, signal)
        : await new Outbound(url, { ca, timeoutMs: TIMEOUT_MS }, at).send(url, { headers, signal })
    if (status === 200) return text
    const advice =
      bearerFile !== undefined && isElsewhere
        ? '. bearerFile is not sent to another origin, unless jwksUri names it'
        : ''
    throw new Error(`${shownUrl(url)} answered ${status}${advice}`)
  }
}

/** A host may have set up the global `fetch` for its network, so that is used where it can be. */
async function fetchPlainly(
  url: URL,
  headers: Record<string, string>,
  signal: AbortSignal
): Promise<OutboundAnswer> {
  // A redirect could lead off HTTPS.
  const { status, body } = await fetch(url, { signal, redirect: 'error', headers })
  const text = body === null ? '' : await readText(body as AsyncIterable<Uint8Array>, MIB)
  return { status, text }
}

/** Kubernetes replaces the file's token from time to time, so it is never kept. */
function readBearer(file: string, at: KeyPath): string {
  let token: string
  try {
    token = readTextFile(file, MIB).trim()
  } catch (error) {
    throw new OptionError([...at, 'bearerFile'], messageOf(error))
  }
  if (/^[!-~]+$/.test(token)) return token
  throw new OptionError(
    [...at, 'bearerFile'],
    'expected a file with the token alone, with no "Bearer" and no spaces'
  )
}
