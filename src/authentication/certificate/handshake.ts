import { X509Certificate } from 'node:crypto'
import type { DetailedPeerCertificate, TLSSocket } from 'node:tls'
import { LRUCache } from 'lru-cache'
import { MIB } from '../../config/text-file.js'
import { buildChain, MAX_CHAIN_LENGTH, type Certificates } from './chain-building.js'
import { parseCertificate, pemBlocks } from './encoding.js'
import { untrusted } from './name.js'
import { checkChain } from './path-validation.js'
import { compileRevocation, noCurrentList, type CheckRevocation } from './revocation.js'

/*
 * Judges a certificate from a TLS handshake by the rules for a forwarded one, against the CAs and
 * lists of the server that took it. A refusal by Node's TLS stands, with two exceptions that are
 * judged afresh: it knows no chain that ends at an intermediate, and it reports a fault in the
 * lists in place of any earlier one, such as that the certificate is a stranger's. There is no
 * exception where SNI may have chosen other CAs and lists, since those cannot be read.
 */

const CACHE_ENTRIES = 2000
const CACHE_BYTES = 8 * MIB

/** A TLS server keeps its options in these undocumented properties. */
interface Server {
  readonly ca?: unknown
  readonly crl?: unknown
}

type ServerSocket = Partial<TLSSocket> & {
  readonly server?: Server
  /** Set where the server has an `SNICallback`, or contexts from `addContext`. */
  readonly _SNICallback?: unknown
  readonly ssl?: { verifyError?(): Error | null } | null
}

interface Verified {
  readonly leaf: X509Certificate
  readonly expiresAt: number
}

/** What a server's options say, for as long as it has those options. */
interface Trust extends Server {
  readonly authorities: Certificates
  /** An error where the lists cannot be used here, which leaves them to Node's TLS. */
  readonly revocation: CheckRevocation | Error | undefined
  /** The chains that have passed, by the fingerprints of what was sent. */
  readonly verified: LRUCache<string, Verified>
  /** What each client last sent, by its fingerprint. A resumed session brings no intermediates. */
  readonly sent: LRUCache<string, Buffer[]>
}

const NO_SERVER: Server = {}
const trusts = new WeakMap<Server, Trust>()

/** Throws unless the certificate is valid for a client now. */
export function verifyHandshake(
  socket: ServerSocket,
  peer: DetailedPeerCertificate,
  now: number
): Verified {
  const isRefused = socket.authorized !== true || Boolean(socket.authorizationError)
  const refusal = isRefused ? String(socket.authorizationError) : undefined
  // Some faults have only the code UNSPECIFIED, and are told apart by their text.
  const reason = isRefused ? `${refusal}: ${socket.ssl?.verifyError?.()?.message}` : ''
  const isAboutLists = reason.includes('CRL')
  const isJudgedAfresh =
    (refusal === 'UNABLE_TO_GET_ISSUER_CERT' || isAboutLists) && !mayHaveSniContext(socket)
  if (refusal !== undefined && !isJudgedAfresh) throw untrusted(refusal)

  const trust = trustOf(socket.server ?? NO_SERVER)
  const isResumed = socket.isSessionReused?.() === true
  const remembered = isResumed ? trust.sent.get(peer.fingerprint256) : undefined
  const sent = remembered ?? chainOf(peer)
  const certificates = sent.map((der) => new X509Certificate(der))
  const cacheKey = [reason, ...certificates.map(({ fingerprint256 }) => fingerprint256)].join()
  const known = trust.verified.get(cacheKey)
  if (known !== undefined && now <= known.expiresAt) return known

  const chain = buildChain(certificates, trust.authorities, now)
  if (chain === undefined && refusal !== undefined) {
    if (refusal === 'CRL_HAS_EXPIRED') throw noCurrentList(new Error(reason))
    throw untrusted('it is from another CA, or an intermediate certificate is missing')
  }
  // A resumed session repeats the first verdict of TLS, which may be older than the CAs and lists.
  if (chain === undefined && isResumed && (remembered ?? trust.revocation) !== undefined) {
    throw untrusted('its TLS session was resumed, and its chain to a CA is not known')
  }
  trust.sent.set(peer.fingerprint256, sent)
  // With no chain of ours, TLS has trusted it on grounds that we cannot see, such as SNI.
  const { revocation } = chain === undefined ? { revocation: undefined } : trust
  const checkRevocation = typeof revocation === 'function' ? revocation : undefined
  const expiresAt = checkChain(chain ?? certificates, checkRevocation, now)
  if (isRefused && revocation instanceof Error) throw noCurrentList(revocation)
  if (isAboutLists && revocation === undefined) throw noCurrentList(new Error(reason))

  const verified = { leaf: new X509Certificate(peer.raw), expiresAt }
  trust.verified.set(cacheKey, verified)
  return verified
}

/** Whether a context was in fact chosen is not known for a resumed session. */
function mayHaveSniContext(socket: ServerSocket): boolean {
  return Boolean(socket._SNICallback) && Boolean(socket.servername)
}

/** The client's certificate and its issuers in DER. In Node's chain, a root is its own issuer. */
function chainOf(peer: DetailedPeerCertificate): Buffer[] {
  const chain = new Set<DetailedPeerCertificate>()
  let next = peer as DetailedPeerCertificate | undefined
  while (next !== undefined && !chain.has(next) && chain.size < MAX_CHAIN_LENGTH) {
    chain.add(next)
    next = next.issuerCertificate
  }
  return Array.from(chain, ({ raw }) => raw)
}

function trustOf(server: Server): Trust {
  const { ca, crl } = server
  const known = trusts.get(server)
  if (known !== undefined && known.ca === ca && known.crl === crl) return known
  const trust: Trust = {
    ca,
    crl,
    authorities: pemBlocks(textOf(ca), 'CERTIFICATE').flatMap((der) => parseCertificate(der) ?? []),
    revocation: revocationOf(textOf(crl)),
    verified: new LRUCache({ max: CACHE_ENTRIES }),
    sent:
      known?.sent ??
      new LRUCache({
        max: CACHE_ENTRIES,
        maxSize: CACHE_BYTES,
        sizeCalculation: (chain) => Buffer.concat(chain).length
      })
  }
  trusts.set(server, trust)
  return trust
}

function revocationOf(pem: string): Trust['revocation'] {
  try {
    return pem === '' ? undefined : compileRevocation(pem, ['crl'])
  } catch (error) {
    return new Error("the server's CRLs cannot be used", { cause: error })
  }
}

/** Node takes PEM as a string or bytes, or a list of those. */
function textOf(option: unknown): string {
  if (Array.isArray(option)) return option.map(textOf).join('\n')
  if (typeof option === 'string') return option
  return ArrayBuffer.isView(option) ? new TextDecoder().decode(option as Uint8Array) : ''
}
