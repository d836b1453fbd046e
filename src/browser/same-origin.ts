import { SwitchOnceError } from '../support/errors.js'
import { headerValue } from '../identity/headers.js'
import type { RequestFacts } from '../decision/facts.js'

/**
 * Refuses a request that a page of another origin had the browser send, a sibling subdomain's too:
 * browsers add cookies and client certificates unasked. Other clients send neither header, and pass.
 */
export function refuseCrossSite(facts: RequestFacts): void {
  const refusal = crossSiteRefusal(facts)
  if (refusal !== undefined) throw refusal
}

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
  // A proxy that ends TLS without telling us leaves `secure` false for a page that is on HTTPS.
  return (
    host !== undefined && (origin === `https://${host}` || (!secure && origin === `http://${host}`))
  )
}
