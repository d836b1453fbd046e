import { constants, createHash } from 'node:crypto'
import type { SecureContextOptions } from 'node:tls'
import { Type, type Static } from '@sinclair/typebox'
import { OptionError } from '../config/input-error.js'
import {
  readCertificates,
  readKeyPair,
  readRevocationLists,
  type KeyPair
} from '../config/key-pair.js'
import { isKeyMaterial } from '../config/pem.js'
import { Passphrase, Pem, Section } from '../config/types.js'

export const ListenTlsSchema = Section({
  /** The server's certificate, and its chain. It is required, unless `pfx` is set. */
  cert: Type.Optional(Pem),
  /** The certificate's private key. Default: the one in `cert`. */
  key: Type.Optional(Pem),
  /** A PKCS #12 file, in place of `cert` and `key`. */
  pfx: Type.Optional(Pem),
  /** Opens an encrypted `key`, or `pfx`. Default: none. */
  passphrase: Type.Optional(Passphrase),
  /** The CAs that client certificates are verified against. Default: none is asked for. */
  clientCa: Type.Optional(Pem),
  /** Revocation lists for client certificates. It needs `clientCa`. Default: none. */
  crl: Type.Optional(Pem)
})

export const UpstreamTlsSchema = Section({
  /** The CAs that the upstream's certificate is verified against. Default: Node's CAs. */
  ca: Type.Optional(Pem),
  /** The gateway's own client certificate. Default: none. */
  cert: Type.Optional(Pem),
  /** The private key of `cert`. Default: the one in `cert`. */
  key: Type.Optional(Pem),
  /** A PKCS #12 file, in place of `cert` and `key`. */
  pfx: Type.Optional(Pem),
  /** Opens an encrypted `key`, or `pfx`. Default: none. */
  passphrase: Type.Optional(Passphrase)
})

export type ListenTlsOptions = Static<typeof ListenTlsSchema>

/** `listen.tls`, as Node's TLS server takes it. */
export type ListenTls = SecureContextOptions & KeyPair

const LISTEN_TLS = ['listen', 'tls']

export function readListenTls(tls: ListenTlsOptions, workers = 1): ListenTls {
  if (tls.crl !== undefined && tls.clientCa === undefined) {
    throw new OptionError([...LISTEN_TLS, 'crl'], 'needs clientCa')
  }
  const ca = tls.clientCa && readCertificates(tls.clientCa, [...LISTEN_TLS, 'clientCa'])
  const crl = tls.crl && readRevocationLists(tls.crl, [...LISTEN_TLS, 'crl'])
  // A resumed session is not verified again. This id changes with the CAs and CRLs, so that a
  // session from before a change cannot be resumed.
  const sessionIdContext = createHash('sha256')
    .update(JSON.stringify([ca, crl]))
    .digest('hex')
    .slice(0, 32)
  // A session that another worker resumes would lack the intermediates that the client sent.
  const secureOptions = ca !== undefined && workers > 1 ? constants.SSL_OP_NO_TICKET : undefined
  return { ...readListenKeyPair(tls), ca, crl, sessionIdContext, secureOptions }
}

export function readListenKeyPair(tls: ListenTlsOptions): KeyPair {
  return readKeyPair(tls, (option) => [...LISTEN_TLS, option])
}

/** The files that `readListenKeyPair` reads. */
export function keyPairFiles({ cert, key, pfx }: ListenTlsOptions): string[] {
  return [cert, key, pfx]
    .filter((source) => typeof source === 'string')
    .filter((source) => !isKeyMaterial(source))
}

export function readUpstreamTls(tls: Static<typeof UpstreamTlsSchema> = {}): SecureContextOptions {
  const trust = { ca: tls.ca && readCertificates(tls.ca, ['upstreamTls', 'ca']) }
  if ((tls.cert ?? tls.key ?? tls.pfx) === undefined) return trust
  return { ...trust, ...readKeyPair(tls, (option) => ['upstreamTls', option]) }
}
