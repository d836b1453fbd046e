import { SwitchOnceError } from '../support/errors.js'
import { headerValue } from '../identity/headers.js'
import type { RequestFacts } from '../decision/facts.js'

/**
 * Refuses a request that a page of another origin, even a sibling subdomain, made the browser send.
 * Browsers add cookies and client certificates to such requests by themselves. Other clients send
 * neither `Sec-Fetch-Site` nor `Origin`, and pass.
 */
export function refuseCrossSite(facts: RequestFacts): void {
  const refusal = crossSiteRefusal(facts)
  if (refusal !== undefined) throw refusal
}

/** The error that `refuseCrossSite` would throw, if any. */
export function crossSiteRefusal(facts: RequestFacts): SwitchOnceError | undefined {
  if (isSameOrigin(facts)) return undefined
  return new SwitchOnceError(
    'ACCESS_DENIED',
    "A page of another origin may not send this request. Use this service's own console.",
    { check: 'origin' }
  )
}

function isSameOrigin({ headers, secure }: RequestFacts): boolean {
  const site = headerValue(headers, 'sec-fetch-site')
  if (site !== undefined) return site === 'same-origin' || site === 'none'
  // Browsers leave Sec-Fetch-Site out over plain HTTP, except to loopback.
  const origin = headerValue(headers, 'origin')
  if (origin === undefined) return true
  const host = (headerValue(headers, ':authority') ?? headerValue(headers, 'host'))?.toLowerCase()
  if (host === undefined) return false
  // Behind a proxy that ends TLS and does not say so, `secure` is false for a page on HTTPS.
  return origin === `https://${host}` || (!secure && origin === `http://${host}`)
}
