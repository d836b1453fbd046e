import type { IncomingMessage } from 'node:http'
import { FORWARDED_CERTIFICATE_HEADERS } from '../../authentication/certificate/forwarded.js'
import type { BrowserCookie } from '../../identity/browser-cookie.js'
import {
  headerValue,
  REASON_HEADER,
  SWITCHED_HEADER,
  TARGET_HEADER
} from '../../identity/headers.js'
import { connectionOptions, HOP_BY_HOP } from './hop-by-hop.js'
import type { IdentityHeaders } from './identity-headers.js'
import type { GatewayOptions } from '../schema.js'
import type { Client } from '../listener/client.js'
import type { IsTrustedProxy } from '../listener/trusted-proxies.js'

const NEVER_COPIED = [
  ...HOP_BY_HOP,
  // The caller's credentials, and what they asked of us.
  'authorization',
  TARGET_HEADER,
  REASON_HEADER,
  SWITCHED_HEADER,
  'expect',
  ...FORWARDED_CERTIFICATE_HEADERS,
  // Some frameworks serve the path or method in these, not the one that was authorized.
  'x-original-url',
  'x-original-uri',
  'x-rewrite-url',
  'x-forwarded-uri',
  'x-original-method',
  'x-forwarded-method',
  // CGI turns it into HTTP_PROXY.
  'proxy',
  // The gateway writes these itself.
  'host',
  'content-length',
  'cookie',
  'x-request-id',
  'x-forwarded-for',
  'x-forwarded-proto',
  'x-forwarded-host'
]

const FROM_PROXIES_ONLY =
  /^(?:x-forwarded(?:-|$)|(?:forwarded|x-real-ip|x-client-ip|client-ip|true-client-ip)$)/
const UNUSUAL_CHARACTER = /[^a-z0-9-]/

export interface HeaderRules {
  /**
   * Names and values, alternating: the client's headers in their own order and letter case, and
   * then the gateway's.
   */
  forUpstream(
    request: IncomingMessage,
    client: Client & { readonly requestId: string },
    identity: IdentityHeaders
  ): string[]
  /**
   * A `Cookie` header without the cookies that are for the gateway. Undefined where none is left.
   */
  cookieFor(cookie: string | undefined): string | undefined
}

export function compileHeaderRules(
  options: GatewayOptions,
  isTrusted: IsTrustedProxy,
  browser?: BrowserCookie
): HeaderRules {
  const { jwtCookie, certificate } = options.authenticate
  const neverCopied = new Set([...NEVER_COPIED, certificate?.forwarded?.header?.toLowerCase()])

  function isCopied(name: string, fromProxy: boolean): boolean {
    // Many upstreams read X_Auth_User, or X.Auth.User, as X-Auth-User.
    const normalized = UNUSUAL_CHARACTER.test(name) ? name.replace(/[^a-z0-9]/g, '-') : name
    if (neverCopied.has(normalized) || normalized.startsWith('x-auth-')) return false
    // A proxy replaces its own headers only in their usual spelling, so another spelling still
    // comes from the client.
    return (fromProxy && normalized === name) || !FROM_PROXIES_ONLY.test(normalized)
  }

  function isGatewayCookie(pair: string): boolean {
    const [name = ''] = pair.split('=', 1)
    return name.trim() === jwtCookie || browser?.isIn({ cookie: pair }) === true
  }

  function cookieFor(cookie: string | undefined): string | undefined {
    if (cookie === undefined) return undefined
    const pairs = cookie.split(';').filter((pair) => !isGatewayCookie(pair))
    const kept = pairs.join(';').trim()
    return kept === '' ? undefined : kept
  }

  function copyClientHeaders(
    { rawHeaders, headers }: IncomingMessage,
    fromProxy: boolean
  ): string[] {
    const hopByHop = connectionOptions(headers.connection)
    const copied: string[] = []
    for (let index = 0; index < rawHeaders.length; index += 2) {
      const name = rawHeaders[index] ?? ''
      const lowerCase = name.toLowerCase()
      if (isCopied(lowerCase, fromProxy) && !hopByHop.includes(lowerCase)) {
        copied.push(name, rawHeaders[index + 1] ?? '')
      }
    }
    return copied
  }

  return {
    cookieFor,
    forUpstream(request, { ip, secure, requestId }, identity) {
      const { headers, socket } = request
      const fromProxy = isTrusted(socket.remoteAddress)
      const sent = copyClientHeaders(request, fromProxy)
      const add = (name: string, value: string | null | undefined): void => {
        if (typeof value === 'string') sent.push(name, value)
      }
      // The gateway's headers come last, so that naming them in Connection cannot remove them.
      if (options.preserveHost === true) add('host', headers.host)
      add('content-length', headers['content-length'])
      // A switch has taken the cookies out of the request by now.
      add('cookie', cookieFor(headers.cookie))
      add('x-request-id', requestId)
      add('x-forwarded-for', ip)
      add('x-forwarded-proto', secure ? 'https' : 'http')
      const forwardedHost = fromProxy ? headerValue(headers, 'x-forwarded-host') : undefined
      add('x-forwarded-host', forwardedHost ?? headers.host)
      for (const name in identity) add(name, identity[name])
      return sent
    }
  }
}
