import { createHash } from 'node:crypto'
import type { TLSSocket } from 'node:tls'
import { headerValue } from '../../identity/headers.js'
import type { Context } from '../../support/context.js'
import type { Presented } from '../authenticator.js'
import { certificatesIn } from './forwarded.js'
import { FORMATS } from './header-formats.js'
import { hasRenegotiated } from './peer.js'
import type { CertificateOptions } from './schema.js'

/** Gives `x5t#S256` (RFC 8705, 3.1) of the request's client certificate, if it has one. */
export type ReadThumbprint = (request: Presented) => string | undefined

/**
 * The certificate's CA and names are not checked. A bound token only asks that the client holds
 * the key, which the handshake has proved, with us or with a trusted proxy (RFC 8705, 6.2).
 */
export function thumbprintReader(
  options: CertificateOptions | undefined,
  { isTrustedProxy }: Context
): ReadThumbprint {
  const direct = new WeakMap<object, string>()

  function forwardedThumbprint({ headers }: Presented): string | undefined {
    if (options?.forwarded === undefined) return undefined
    const format = FORMATS[options.forwarded.format]
    const value = headerValue(headers, options.forwarded.header?.toLowerCase() ?? format.header)
    return thumbprintOf(certificatesIn(value ?? '', format)[0]?.raw)
  }

  return (request) => {
    const socket: Partial<TLSSocket> = request.socket
    if (isTrustedProxy !== undefined) {
      // A connection that has been reset has no address, and might be a proxy's.
      if (socket.remoteAddress === undefined) return undefined
      if (isTrustedProxy(socket.remoteAddress)) return forwardedThumbprint(request)
    }
    const known = direct.get(request.connection)
    if (known !== undefined || hasRenegotiated(socket)) return known
    const thumbprint = thumbprintOf(socket.getPeerCertificate?.()?.raw)
    // An HTTP/2 stream that was reset shows no certificate, though its connection may have one.
    if (thumbprint !== undefined) direct.set(request.connection, thumbprint)
    return thumbprint
  }
}

function thumbprintOf(der: Buffer | undefined): string | undefined {
  return der && createHash('sha256').update(der).digest('base64url')
}
