import { headerValue, type RequestHeaders } from '../identity/headers.js'

const PAGE_DESTINATIONS = ['document', 'iframe', 'frame']

// Java's HttpURLConnection asks for HTML unless it is told otherwise, and is no browser.
const JAVA_DEFAULT = /\*; q=\.2/

/** Whether a browser will show the answer to a person, rather than hand it to a script. */
export function isPageLoad(headers: RequestHeaders): boolean {
  const destination = headerValue(headers, 'sec-fetch-dest')
  if (destination !== undefined) return PAGE_DESTINATIONS.includes(destination)
  // Browsers leave that header out over plain HTTP, except to loopback.
  const accept = headerValue(headers, 'accept') ?? ''
  return /^text\/html\b/i.test(accept) && !/json/i.test(accept) && !JAVA_DEFAULT.test(accept)
}
