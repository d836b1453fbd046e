import type { TLSSocket } from 'node:tls'
import { OptionError } from '../../config/input-error.js'
import type { Context } from '../../support/context.js'
import { SwitchOnceError } from '../../support/errors.js'
import { rejected, type Authenticator } from '../authenticator.js'
import { compileForwarded } from './forwarded.js'
import { credentialOf, untrusted, type NameOptions, type VerifiedCertificate } from './name.js'
import { FORWARDED_KEY, type CertificateOptions } from './schema.js'

/** Who is at the other end of a connection. An error says why their certificate is refused. */
type Peer = VerifiedCertificate | SwitchOnceError | 'proxy' | 'no certificate'

export async function certificateAuthenticator(
  options: CertificateOptions,
  { isTrustedProxy }: Context
): Promise<Authenticator> {
  if (options.forwarded !== undefined && isTrustedProxy === undefined) {
    throw new OptionError(
      FORWARDED_KEY,
      'works only in the gateway, which has trustedProxies. Put the gateway in front, ' +
        'or end TLS in this service'
    )
  }
  const forwarded = options.forwarded && (await compileForwarded(options.forwarded, options))
  // Reading a certificate costs more than the rest of a decision, so it is done once a connection.
  const peers = new WeakMap<object, Peer>()

  function peerAt(socket: Partial<TLSSocket>): Peer {
    if (isTrustedProxy === undefined) return readPeer(socket, options)
    // A connection that has been reset has no address, and might be a proxy's.
    if (socket.remoteAddress === undefined) return 'no certificate'
    return isTrustedProxy(socket.remoteAddress) ? 'proxy' : readPeer(socket, options)
  }

  return ({ connection, socket, headers }, now) => {
    let peer = peers.get(connection)
    if (peer === undefined) {
      peer = peerAt(socket)
      peers.set(connection, peer)
    }
    if (forwarded?.isIn(headers) === true) {
      if (peer === 'proxy') return forwarded.read(headers, now)
      throw rejected(
        'A forwarded client certificate is accepted only from trustedProxies. ' +
          'Connect through the proxy, or leave the header out.'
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
function readPeer(socket: Partial<TLSSocket>, naming: NameOptions): Peer {
  const certificate = socket.getPeerCertificate?.()
  // This comes first, since a resumed TLS 1.3 connection with no certificate reports `authorized`.
  if (certificate?.raw === undefined) return 'no certificate'
  if (hasRenegotiated(socket)) return untrusted('TLS was renegotiated')
  if (socket.authorized !== true || socket.authorizationError) {
    return untrusted(String(socket.authorizationError))
  }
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
 * Half-way through a renegotiation, Node shows the new certificate, of which nothing is proved yet,
 * beside the verdict on the old one. Node's count of renegotiations is undocumented. Where it is
 * missing, only TLS 1.3 passes, which has no renegotiation.
 */
export function hasRenegotiated(
  socket: Partial<TLSSocket> & { ssl?: { handshakes?: number } }
): boolean {
  return socket.getProtocol?.() !== 'TLSv1.3' && socket.ssl?.handshakes !== 0
}
