import type { IncomingMessage } from 'node:http'
import { FORWARDED_CERTIFICATE_HEADERS } from '../../authentication/certificate/forwarded.js'
import type { BrowserCookie } from '../../identity/browser-cookie.js'
import { REASON_HEADER, SWITCHED_HEADER, TARGET_HEADER } from '../../identity/headers.js'
import { connectionOptions, HOP_BY_HOP } from './hop-by-hop.js'
import type { IdentityHeaders } from './identity-headers.js'
import type { GatewayOptions } from '../schema.js'
import type { Client, IsTrustedProxy } from '../listener/trusted-proxies.js'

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
  // Written below.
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
const ODD_CHARACTER = /[^a-z0-9-]/

export interface HeaderRules {
  /** Names and values in turn, in the client's order and letter case, and then ours. */
  forUpstream(
    request: IncomingMessage,
    client: Client & { readonly requestId: string },
    identity: IdentityHeaders
  ): string[]
  /** A `Cookie` header without the cookies that are for the gateway. Undefined where none is left. */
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
    const plain = ODD_CHARACTER.test(name) ? name.replace(/[^a-z0-9]/g, '-') : name
    if (neverCopied.has(plain) || plain.startsWith('x-auth-')) return false
    // A proxy replaces its own headers in their plain spelling only, so another spelling is still the client's.
    return (fromProxy && plain === name) || !FROM_PROXIES_ONLY.test(plain)
  }

  function isOurs(pair: string): boolean {
    return pair.split('=', 1)[0]!.trim() === jwtCookie || browser?.isIn({ cookie: pair }) === true
  }

  function cookieFor(cookie: string | undefined): string | undefined {
    return (
      cookie
        ?.split(';')
        .filter((pair) => !isOurs(pair))
        .join(';')
        .trim() || undefined
    )
  }

  return {
    cookieFor,
    forUpstream({ rawHeaders, headers, socket }, { ip, secure, requestId }, identity) {
      const fromProxy = isTrusted(socket.remoteAddress)
      const hopByHop = connectionOptions(headers.connection)
      const sent: string[] = []
      for (let index = 0; index < rawHeaders.length; index += 2) {
        const name = rawHeaders[index]!.toLowerCase()
        if (isCopied(name, fromProxy) && !hopByHop.includes(name))
          sent.push(rawHeaders[index]!, rawHeaders[index + 1]!)
      }
      // Ours come last, where naming them in Connection cannot remove them.
      const add = (name: string, value: string | null | undefined): unknown =>
        typeof value === 'string' && sent.push(name, value)
      add('host', options.preserveHost === true ? headers.host : undefined)
      add('content-length', headers['content-length'])
      // A switch has taken the cookies out of the request by now.
      add('cookie', cookieFor(headers.cookie))
      add('x-request-id', requestId)
      add('x-forwarded-for', ip)
      add('x-forwarded-proto', secure ? 'https' : 'http')
      add(
        'x-forwarded-host',
        (fromProxy ? (headers['x-forwarded-host'] as string | undefined) : undefined) ??
          headers.host
      )
      for (const name in identity) add(name, identity[name])
      return sent
    }
  }
}
