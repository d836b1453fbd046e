import type { TLSSocket } from 'node:tls'
import { Type, type Static } from '@sinclair/typebox'
import { OptionError } from '../../config/input-error.js'
import { Flag, OneOf, Section } from '../../config/types.js'
import type { Context } from '../../support/context.js'
import { SwitchOnceError } from '../../support/errors.js'
import { rejected, type Authenticator } from '../authenticator.js'
import { credentialOf, untrusted, type Holder, type Naming } from './name.js'
import { compileForwarded, ForwardedSchema } from './forwarded.js'

export const CertificateSchema = Section({
  username: Type.Optional(OneOf('CN', 'UID', 'email', 'uri')),
  caseInsensitive: Type.Optional(Flag),
  forwarded: Type.Optional(ForwardedSchema)
})

/** Who is at the other end of a connection. An error is why their certificate is no good. */
type Peer = Holder | SwitchOnceError | 'proxy' | 'no certificate'

export function certificateAuthenticator(
  options: Static<typeof CertificateSchema>,
  { isTrustedProxy }: Context
): Authenticator {
  if (options.forwarded !== undefined && isTrustedProxy === undefined) {
    throw new OptionError(
      ['authenticate', 'certificate', 'forwarded'],
      'works only in the gateway, which has trustedProxies. Put the gateway in front, or end TLS in this service'
    )
  }
  const forwarded = options.forwarded && compileForwarded(options.forwarded, options)
  // Reading a certificate costs more than all the rest of a decision, so it is done once a connection.
  const peers = new WeakMap<object, Peer>()

  function peerAt(socket: Partial<TLSSocket>): Peer {
    if (isTrustedProxy === undefined) return readPeer(socket, options)
    // A connection that has been reset has no address, and might be a proxy's.
    if (socket.remoteAddress === undefined) return 'no certificate'
    return isTrustedProxy(socket.remoteAddress) ? 'proxy' : readPeer(socket, options)
  }

  return ({ connection, socket, headers }, now) => {
    let peer = peers.get(connection)
    if (peer === undefined) peers.set(connection, (peer = peerAt(socket)))
    if (forwarded?.isIn(headers) === true) {
      if (peer === 'proxy') return forwarded.read(headers, now)
      throw rejected(
        'A forwarded client certificate is accepted only from trustedProxies. Connect through the proxy, or leave the header out.'
      )
    }
    // A proxy's own certificate says nothing of the clients whose requests it relays.
    if (peer === 'proxy' || peer === 'no certificate') return undefined
    if (peer instanceof SwitchOnceError) throw rejected(peer.message)
    // A connection can outlive its certificate.
    if (now <= peer.expiresAt) return peer.credential
    throw untrusted('CERT_HAS_EXPIRED')
  }
}

/** Node's TLS has checked the chain, the dates and the CRL. This reads its verdict and the name. */
function readPeer(socket: Partial<TLSSocket>, naming: Naming): Peer {
  const certificate = socket.getPeerCertificate?.()
  // Comes first: a resumed TLS 1.3 connection with no certificate reports `authorized`.
  if (certificate?.raw === undefined) return 'no certificate'
  if (hasRenegotiated(socket)) return untrusted('TLS was renegotiated')
  if (socket.authorized !== true || socket.authorizationError)
    return untrusted(String(socket.authorizationError))
  try {
    return {
      credential: credentialOf(certificate, naming),
      expiresAt: Date.parse(certificate.valid_to)
    }
  } catch (error) {
    if (error instanceof SwitchOnceError) return error
    throw error
  }
}

/**
 * Half-way through a renegotiation, Node shows the new certificate, of which nothing is proved yet, beside the verdict
 * on the old one. Its count of renegotiations is undocumented, so where that is missing, only TLS 1.3 passes: it has none.
 */
function hasRenegotiated(socket: Partial<TLSSocket> & { ssl?: { handshakes?: number } }): boolean {
  return socket.getProtocol?.() !== 'TLSv1.3' && socket.ssl?.handshakes !== 0
}
