import type { TLSSocket } from 'node:tls'
import { OptionError } from '../../config/input-error.js'
import type { Context } from '../../support/context.js'
import { SwitchOnceError } from '../../support/errors.js'
import { rejected, type Authenticator } from '../authenticator.js'
import { compileForwarded } from './forwarded.js'
import { credentialOf, untrusted, type VerifiedCertificate } from './name.js'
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
  // The import is dynamic so that only those who use certificates load the X.509 library.
  const { verifyHandshake } = await import('./handshake.js')
  // Reading a certificate costs more than the rest of a decision, so it is done once a connection.
  const peers = new WeakMap<object, Peer>()

  function readPeer(socket: Partial<TLSSocket>, now: number): Peer {
    const certificate = socket.getPeerCertificate?.(true)
    // This is first, since a resumed TLS 1.3 connection with no certificate reports `authorized`.
    if (certificate?.raw === undefined) return 'no certificate'
    if (hasRenegotiated(socket)) return untrusted('TLS was renegotiated')
    try {
      const { leaf, expiresAt } = verifyHandshake(socket, certificate, now)
      return { credential: credentialOf(leaf, options), expiresAt }
    } catch (error) {
      // A fault of the service's is not kept, since a new revocation list mends it.
      if (error instanceof SwitchOnceError && error.statusCode === 401) return error
      throw error
    }
  }

  function peerAt(socket: Partial<TLSSocket>, now: number): Peer {
    if (isTrustedProxy === undefined) return readPeer(socket, now)
    // A connection that has been reset has no address, and might be a proxy's.
    if (socket.remoteAddress === undefined) return 'no certificate'
    return isTrustedProxy(socket.remoteAddress) ? 'proxy' : readPeer(socket, now)
  }

  return ({ connection, socket, headers }, now) => {
    let peer = peers.get(connection)
    // A connection can outlive its certificate, and the revocation lists.
    if (peer === undefined || hasExpired(peer, now)) {
      peer = peerAt(socket, now)
      // An HTTP/2 stream that was reset shows no certificate, though its connection may have one.
      if (peer !== 'no certificate') peers.set(connection, peer)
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
    return peer.credential
  }
}

function hasExpired(peer: Peer, now: number): boolean {
  return typeof peer === 'object' && 'expiresAt' in peer && now > peer.expiresAt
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
