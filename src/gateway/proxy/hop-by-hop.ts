import type { OutgoingHttpHeaders } from 'node:http'

/**
 * Headers that are about one connection, not about the message (RFC 9110, section 7.6.1). Trailers
 * are not relayed.
 */
export const HOP_BY_HOP: ReadonlySet<string> = new Set([
  'connection',
  'keep-alive',
  'proxy-connection',
  'proxy-authenticate',
  'proxy-authorization',
  'te',
  'trailer',
  'transfer-encoding',
  'upgrade',
  'http2-settings'
])

export type UpstreamHeaders = Readonly<Record<string, string | string[] | undefined>>

const NONE: readonly string[] = []

/** The names that a `Connection` header lists, which are hop-by-hop too. */
export function connectionOptions(
  connection: string | readonly string[] | undefined
): readonly string[] {
  if (connection === undefined || connection === 'keep-alive') return NONE
  return String(connection)
    .toLowerCase()
    .split(',')
    .map((name) => name.trim())
}

/** An upstream's response headers, as the client is to get them. */
export function endToEnd(headers: UpstreamHeaders): OutgoingHttpHeaders {
  const named = connectionOptions(headers.connection)
  const kept: OutgoingHttpHeaders = {}
  for (const name in headers) {
    if (name !== 'content-length' && !HOP_BY_HOP.has(name) && !named.includes(name)) {
      kept[name] = headers[name]
    }
  }
  // Content-Length comes last, because Node re-encodes a Content-Disposition that follows it.
  if (headers['content-length'] !== undefined) {
    kept['content-length'] = String(headers['content-length'])
  }
  return kept
}
