import type { OutgoingHttpHeaders } from 'node:http'
import { Type, type Static } from '@sinclair/typebox'
import { OptionError } from '../config/input-error.js'
import { Flag, Section, Text } from '../config/types.js'

export const CorsSchema = Section({
  /** The origins whose pages may call the gateway, such as `https://app.example.edu`. */
  origins: Type.Array(Text, { minItems: 1, expected: 'a list of one or more origins' }),
  /** Lets those pages send cookies and client certificates. Default: `false`. */
  credentials: Type.Optional(Flag)
})

/** A browser's `Origin` is compared as text, so any other spelling would never match. */
export function checkOrigins({ origins }: Static<typeof CorsSchema>): void {
  for (const [index, origin] of origins.entries()) {
    const url = URL.canParse(origin) ? new URL(origin) : undefined
    // `url.origin` is "null" for the schemes of packaged apps, such as capacitor://localhost.
    const isOrigin =
      url !== undefined && url.host !== '' && origin === `${url.protocol}//${url.host}`
    if (!isOrigin || origin.includes('*')) {
      throw new OptionError(
        ['cors', 'origins', index],
        'expected an origin as a browser sends it, such as https://app.example.edu: in lower ' +
          'case, with no path, final slash, default port or *'
      )
    }
  }
}

/**
 * Puts the gateway's CORS headers in place of an upstream's own, so that `cors` alone says which
 * pages may read an answer. What the upstream exposes, or varies by, is kept beside ours.
 */
export function withCorsHeaders(
  upstream: OutgoingHttpHeaders,
  own: Readonly<Record<string, OutgoingHttpHeaders[string]>>
): OutgoingHttpHeaders {
  const headers: OutgoingHttpHeaders = {}
  for (const name in own) {
    if (isCorsHeader(name)) headers[name] = own[name]
  }
  for (const name in upstream) {
    if (!isCorsHeader(name)) headers[name] = upstream[name]
  }
  for (const name of ['vary', 'access-control-expose-headers']) {
    if (own[name] !== undefined) headers[name] = [upstream[name] ?? [], own[name]].flat().join(', ')
  }
  return headers
}

function isCorsHeader(name: string): boolean {
  return name.startsWith('access-control-')
}
