import type { KeyPath } from '../../config/input-error.js'
import { MIB } from '../../config/text-file.js'
import { parseSecureUrl } from '../../config/urls.js'
import { parseObject } from '../../support/json.js'
import { readText } from '../../support/read-text.js'
import type { IssuerOptions } from './schema.js'

const TIMEOUT_MS = 5000

/** Returns a function that downloads the issuer's key set, from `jwksUri` or by OIDC discovery. */
export function keySetFetcher(
  { issuer, jwksUri }: IssuerOptions,
  at: KeyPath
): () => Promise<string> {
  if (jwksUri !== undefined) {
    const url = parseSecureUrl(jwksUri, [...at, 'jwksUri'])
    return () => download(url, AbortSignal.timeout(TIMEOUT_MS))
  }
  const discovery = parseSecureUrl(
    `${issuer.replace(/\/$/, '')}/.well-known/openid-configuration`,
    [...at, 'issuer']
  )
  return async () => {
    const signal = AbortSignal.timeout(TIMEOUT_MS)
    const metadata = parseObject(await download(discovery, signal))
    if (metadata?.issuer !== issuer) {
      throw new Error(`${discovery.href} describes another issuer than ${issuer}`)
    }
    const url = parseSecureUrl(String(metadata.jwks_uri), ['jwks_uri'])
    if (discovery.protocol === 'https:' && url.protocol !== 'https:') {
      throw new Error(`${discovery.href} names a jwks_uri without TLS`)
    }
    return download(url, signal)
  }
}

async function download(url: URL, signal: AbortSignal): Promise<string> {
  // A redirect could lead off HTTPS.
  const response = await fetch(url, {
    signal,
    redirect: 'error',
    headers: { accept: 'application/json, application/jwk-set+json' }
  })
  const text =
    response.body === null ? '' : await readText(response.body as AsyncIterable<Uint8Array>, MIB)
  if (response.status !== 200) throw new Error(`${url.href} answered ${response.status}`)
  return text
}
