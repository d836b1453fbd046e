import { createHash, X509Certificate } from 'node:crypto'
import { certificateAuthenticator } from '../../dist/src/authentication/certificate/peer.js'

export const PROXY = '192.0.2.1'

const base64 = (pem) => new X509Certificate(pem).raw.toString('base64')
const escapedForAlb = (pem) => pem.replaceAll(' ', '%20').replaceAll('\n', '%0A')

/**
 * The headers that each kind of proxy writes for a chain of PEM certificates, the client's first.
 */
export const forwardedAs = {
  nginx: (chain) => ({ 'ssl-client-cert': encodeURIComponent(chain.join('')) }),
  envoy: (chain, subject = 'CN=a,O=b') => ({
    'x-forwarded-client-cert':
      `By=spiffe://mesh.test/gateway;Hash=${'ab'.repeat(32)};Cert="${encodeURIComponent(chain[0])}";` +
      `Chain="${encodeURIComponent(chain.join(''))}";Subject="${subject.replace(/["\\]/g, '\\$&')}";URI=;DNS=a.test;DNS=b.test`
  }),
  traefik: (chain) => ({ 'x-forwarded-tls-client-cert': chain.map(base64).join(',') }),
  alb: (chain) => ({ 'x-amzn-mtls-clientcert-leaf': escapedForAlb(chain.join('')) }),
  'alb-passthrough': (chain) => ({ 'x-amzn-mtls-clientcert': escapedForAlb(chain.join('')) }),
  rfc9440: ([leaf, ...rest]) => ({
    'client-cert': `:${base64(leaf)}:`,
    'client-cert-chain': rest.map((pem) => `:${base64(pem)}:`).join(', ')
  })
}

/**
 * The gateway's certificate authenticator, as a function of a request's headers, behind a proxy at
 * `PROXY`.
 */
export async function behindProxy(forwarded, naming) {
  const authenticate = await certificateAuthenticator(
    { ...naming, forwarded },
    { isTrustedProxy: (address) => address === PROXY }
  )
  return (headers, { now = Date.now(), socket = { remoteAddress: PROXY } } = {}) =>
    authenticate({ headers, socket, connection: socket }, now)
}

/** The username, or the message of the refusal. */
export function outcomeOf(authenticate) {
  try {
    return authenticate()?.username
  } catch (error) {
    if (error.statusCode === undefined) throw error
    return `${error.statusCode} ${error.message}`
  }
}

/** The `x5t#S256` that binds a token to this certificate. */
export function thumbprintOf(pem) {
  return createHash('sha256').update(new X509Certificate(pem).raw).digest('base64url')
}
