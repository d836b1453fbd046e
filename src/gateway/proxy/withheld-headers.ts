import { OptionError } from '../../config/input-error.js'
import { compileNamePatterns } from '../name-patterns.js'
import type { GatewayOptions } from '../schema.js'
import {
  APPLICATION_CREDENTIALS,
  FOREIGN_IDENTITY,
  FROM_PROXIES,
  OWN_IDENTITY,
  RESERVED,
  REWRITTEN,
  usualSpelling
} from './header-names.js'

/** Which of a request's headers stay away from the upstream. Names are in lower case. */
export interface WithheldHeaders {
  /** `fromProxy` says that the request came from one of `trustedProxies`. */
  isWithheld(this: void, name: string, fromProxy: boolean, switched: boolean): boolean
  /**
   * Whether a client's copy is withheld because it could say who the request is for. That leaves
   * out `Authorization`, and the headers that are about the connection.
   */
  isIdentityHeader(this: void, name: string, switched: boolean): boolean
}

const isFromProxies = compileNamePatterns(FROM_PROXIES)
const isForeignIdentity = compileNamePatterns(FOREIGN_IDENTITY)
const isApplicationCredential = compileNamePatterns(APPLICATION_CREDENTIALS)

export function compileWithheldHeaders(options: GatewayOptions): WithheldHeaders {
  const { authenticate, upstreamHeaders = {}, stripHeaders = [], passHeaders = [] } = options
  const ownIdentity = new Set(
    usualNames([...OWN_IDENTITY, authenticate.jwtHeader, ...Object.keys(upstreamHeaders)])
  )
  ownIdentity.delete('authorization')
  const reserved = new Set(
    usualNames([...RESERVED, ...ownIdentity, authenticate.certificate?.forwarded?.header])
  )
  assertEffective(stripHeaders, passHeaders, reserved)
  const isStripped = compileNamePatterns(['x-auth-*', ...usualNames(stripHeaders)])
  const isPassed = compileNamePatterns(passHeaders.map((name) => name.toLowerCase()))
  // A proxy that asks forward auth signs nobody in, and relays WebSockets as the client sent them.
  const proxyMaySignIn = options.forwardAuth === undefined

  function isIdentityHeader(name: string, switched: boolean): boolean {
    const usual = usualSpelling(name)
    if (ownIdentity.has(usual)) return true
    if (isPassed(name)) return false
    if (isStripped(usual) || isForeignIdentity(usual)) return true
    return switched && isApplicationCredential(usual)
  }

  function isWithheld(name: string, fromProxy: boolean, switched: boolean): boolean {
    const usual = usualSpelling(name)
    if (reserved.has(usual)) return true
    // A proxy replaces its own headers only in their usual spelling, so another spelling still
    // comes from the client.
    const isProxysOwn = fromProxy && usual === name
    if (!isProxysOwn && isFromProxies(usual)) return true
    if (!isIdentityHeader(name, switched)) return false
    // What a sign-in proxy says is about the caller, and so holds only without a switch.
    const isBelieved = isProxysOwn && proxyMaySignIn && !switched
    return !isBelieved || isStripped(usual)
  }

  return { isWithheld, isIdentityHeader }
}

function usualNames(names: readonly (string | undefined)[]): string[] {
  return names.filter((name) => name !== undefined).map(usualPattern)
}

function usualPattern(pattern: string): string {
  if (pattern.endsWith('*')) return `${usualPattern(pattern.slice(0, -1))}*`
  return usualSpelling(pattern.toLowerCase())
}

/** A name that would be ignored is refused, so that nobody relies on it. */
function assertEffective(
  stripHeaders: readonly string[],
  passHeaders: readonly string[],
  reserved: ReadonlySet<string>
): void {
  const stripped = stripHeaders.map(usualPattern)
  for (const [index, name] of stripped.entries()) {
    if (REWRITTEN.includes(name) || name === 'authorization') {
      throw new OptionError(['stripHeaders', index], 'is a header that the gateway sets itself')
    }
  }
  for (const [index, name] of passHeaders.map(usualPattern).entries()) {
    if (reserved.has(name)) {
      throw new OptionError(
        ['passHeaders', index],
        "is the gateway's own to read or write, so a client's copy is never passed on"
      )
    }
    if (stripped.includes(name)) {
      throw new OptionError(['passHeaders', index], 'is in stripHeaders too. Keep one of them')
    }
  }
}
