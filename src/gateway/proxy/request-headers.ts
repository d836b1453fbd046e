import type { IncomingMessage } from 'node:http'
import { BROWSER_COOKIE } from '../../identity/browser-cookie.js'
import { headerValue } from '../../identity/headers.js'
import type { Identity } from '../../identity/identity.js'
import type { Client } from '../listener/client.js'
import type { IsTrustedProxy } from '../listener/trusted-proxies.js'
import type { GatewayOptions } from '../schema.js'
import { connectionOptions } from './hop-by-hop.js'
import type { IdentityHeaders, IdentityRules } from './identity-headers.js'
import { compileWithheldHeaders, type WithheldHeaders } from './withheld-headers.js'

export interface HeaderRules extends Pick<WithheldHeaders, 'isIdentityHeader'> {
  /**
   * Names and values, alternating: the client's headers in their own order and letter case, and
   * then the gateway's.
   */
  forUpstream(
    request: IncomingMessage,
    client: Client & { readonly requestId: string },
    identity: Identity | null,
    identityHeaders: IdentityHeaders
  ): string[]
  /**
   * A `Cookie` header without the cookies that are for the gateway. Undefined where none is left.
   * `jwtCookie` stays if the request keeps its own login, because it may be that login.
   */
  cookieFor(cookie: string | undefined, keepsOwnLogin?: boolean): string | undefined
}

export function compileHeaderRules(
  options: GatewayOptions,
  isTrusted: IsTrustedProxy,
  identityRules: IdentityRules
): HeaderRules {
  const { jwtCookie } = options.authenticate
  const browserCookie = options.impersonation?.browser === undefined ? undefined : BROWSER_COOKIE
  const { isWithheld, isIdentityHeader } = compileWithheldHeaders(options)

  function cookieFor(cookie: string | undefined, keepsOwnLogin = false): string | undefined {
    if (cookie === undefined) return undefined
    const pairs = cookie.split(';').filter((pair) => {
      const name = (pair.split('=', 1)[0] ?? '').trim()
      return name !== browserCookie && (name !== jwtCookie || keepsOwnLogin)
    })
    const kept = pairs.join(';').trim()
    return kept === '' ? undefined : kept
  }

  function copyClientHeaders(
    { rawHeaders, headers }: IncomingMessage,
    fromProxy: boolean,
    switched: boolean
  ): string[] {
    const hopByHop = connectionOptions(headers.connection)
    const copied: string[] = []
    for (let index = 0; index < rawHeaders.length; index += 2) {
      const name = rawHeaders[index] ?? ''
      const lowerCase = name.toLowerCase()
      if (!isWithheld(lowerCase, fromProxy, switched) && !hopByHop.includes(lowerCase)) {
        copied.push(name, rawHeaders[index + 1] ?? '')
      }
    }
    return copied
  }

  return {
    isIdentityHeader,
    cookieFor,
    forUpstream(request, { ip, secure, requestId }, identity, identityHeaders) {
      const { headers, socket } = request
      const fromProxy = isTrusted(socket.remoteAddress)
      const keepsOwnLogin = identityRules.keepsOwnLogin(identity)
      const sent = copyClientHeaders(request, fromProxy, identity?.switched === true)
      const add = (name: string, value: string | null | undefined): void => {
        if (typeof value === 'string') sent.push(name, value)
      }
      // The gateway's headers come last, so that naming them in Connection cannot remove them.
      if (options.preserveHost === true) add('host', headers.host)
      add('content-length', headers['content-length'])
      if (keepsOwnLogin) add('authorization', headers.authorization)
      // A switch has taken the caller's cookies out of the request by now.
      add('cookie', cookieFor(headers.cookie, keepsOwnLogin))
      add('x-request-id', requestId)
      add('x-forwarded-for', ip)
      add('x-forwarded-proto', secure ? 'https' : 'http')
      const forwardedHost = fromProxy ? headerValue(headers, 'x-forwarded-host') : undefined
      add('x-forwarded-host', forwardedHost ?? headers.host)
      for (const name in identityHeaders) add(name, identityHeaders[name])
      return sent
    }
  }
}
