/*
 * In forward auth the proxy relays the request, so the gateway can remove no header from it. It
 * refuses a request with an identity header that the proxy is not known to remove.
 */
import { FORWARDED_CERTIFICATE_HEADERS } from '../authentication/certificate/forwarded.js'
import type { OptionWarning } from '../config/input-error.js'
import { REASON_HEADER, TARGET_HEADER, type RequestHeaders } from '../identity/headers.js'
import { SwitchOnceError } from '../support/errors.js'
import type { Flavour } from './forward-auth.js'
import { OWN_IDENTITY, usualSpelling } from './proxy/header-names.js'
import type { GatewayOptions } from './schema.js'
import type { GatewayState } from './state.js'

/**
 * Every proxy's configuration removes or overwrites these. Some frameworks serve the path in the
 * last two in place of the one that was authorized.
 */
const ALWAYS_REMOVED = [
  ...OWN_IDENTITY,
  TARGET_HEADER,
  REASON_HEADER,
  'x-original-url',
  'x-rewrite-url'
]

/** Each proxy puts these on its question itself. */
const SET_BY_PROXY: Readonly<Record<Flavour, readonly string[]>> = {
  nginx: ['ssl-client-cert'],
  caddy: ['client-cert'],
  traefik: ['x-forwarded-tls-client-cert'],
  envoy: ['x-forwarded-client-cert'],
  'ingress-nginx': ['x-auth-request-redirect']
}

/** The values of `authenticate.jwtHeader` that the files in config/proxies remove. */
const USUAL_JWT_HEADERS = [
  'cf-access-jwt-assertion',
  'x-goog-iap-jwt-assertion',
  'x-amzn-oidc-data'
]

const MAX_NAMES_SHOWN = 10

const removedByOptions = new WeakMap<GatewayOptions, ReadonlySet<string>>()

/** The refusal of a question whose headers would tell the service of another identity, if any. */
export function refuseUnremoved(
  { options, headerRules }: GatewayState,
  headers: RequestHeaders,
  switched: boolean
): SwitchOnceError | undefined {
  const removed = removedByOptions.get(options) ?? removedNames(options)
  removedByOptions.set(options, removed)

  function reachesService(name: string): boolean {
    if (removed.has(name)) return false
    // Proxies remove headers by exact name, and many upstreams read X_Auth_User as X-Auth-User.
    const usual = usualSpelling(name)
    if (removed.has(usual) || FORWARDED_CERTIFICATE_HEADERS.includes(usual)) return true
    return headerRules.isIdentityHeader(name, switched)
  }

  const names = Object.keys(headers).filter(reachesService)
  if (names.length === 0) return undefined
  // A sign-in proxy adds several, and its operator needs to learn of them all at once.
  const shown = names.slice(0, MAX_NAMES_SHOWN).map((name) => name.slice(0, 64))
  return new SwitchOnceError(
    'BAD_HEADER',
    `These headers may not be sent to this service: ${shown.join(', ')}. Leave them out, ` +
      'or have the front proxy remove them and list them in forwardAuth.removedByProxy.'
  )
}

export function forwardAuthWarnings(options: GatewayOptions): OptionWarning[] {
  const { forwardAuth, authenticate, upstream, preserveHost } = options
  if (forwardAuth === undefined) return []
  const warnings: OptionWarning[] = []
  const jwtHeader = authenticate.jwtHeader?.toLowerCase()
  if (jwtHeader !== undefined && !listedNames(options).includes(jwtHeader)) {
    warnings.push({
      path: ['authenticate', 'jwtHeader'],
      problem:
        'can be kept from the service only by the front proxy. ' +
        'Check that it is removed there, and list it in forwardAuth.removedByProxy'
    })
  }
  if (forwardAuth.flavour === 'traefik' && upstream !== undefined && preserveHost === undefined) {
    warnings.push({
      path: ['upstream'],
      problem:
        'gets another Host on switched requests than Traefik sends it. Set preserveHost: true'
    })
  }
  return warnings
}

function removedNames(options: GatewayOptions): ReadonlySet<string> {
  const { forwardAuth, authenticate } = options
  const names = [...ALWAYS_REMOVED, ...listedNames(options)]
  if (forwardAuth !== undefined) names.push(...SET_BY_PROXY[forwardAuth.flavour])
  const jwtHeader = authenticate.jwtHeader?.toLowerCase()
  names.push(...USUAL_JWT_HEADERS.filter((name) => name === jwtHeader))
  // The operator has made the proxy answerable for the certificate, whichever header holds it.
  const forwarded = authenticate.certificate?.forwarded
  if (forwarded !== undefined) names.push(...FORWARDED_CERTIFICATE_HEADERS)
  if (forwarded?.header !== undefined) names.push(forwarded.header.toLowerCase())
  return new Set(names)
}

function listedNames({ forwardAuth }: GatewayOptions): string[] {
  return forwardAuth?.removedByProxy?.map((name) => name.toLowerCase()) ?? []
}
