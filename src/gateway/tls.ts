import { createHash, createPrivateKey, X509Certificate } from 'node:crypto'
import { createSecureContext, type SecureContextOptions } from 'node:tls'
import { Type, type Static } from '@sinclair/typebox'
import { OptionError, type KeyPath } from '../config/input-error.js'
import { readPem } from '../config/text-file.js'
import { Pem, Section } from '../config/types.js'

export const ListenTlsSchema = Section({
  /** The server's certificate, as a file or PEM text. Its chain may follow it. */
  cert: Pem,
  /** The certificate's private key, with no passphrase. */
  key: Pem,
  /** The CAs that client certificates are verified against. Default: none is asked for. */
  clientCa: Type.Optional(Pem),
  /** Revocation lists for client certificates. It needs `clientCa`. Default: none. */
  crl: Type.Optional(Pem)
})

export const UpstreamTlsSchema = Section({
  /** The CAs that the upstream's certificate is verified against. Default: Node's CAs. */
  ca: Type.Optional(Pem),
  /** The gateway's own client certificate. It needs `key`. Default: none. */
  cert: Type.Optional(Pem),
  /** The private key of `cert`, with no passphrase. */
  key: Type.Optional(Pem)
})

type PemOption = Static<typeof Pem>

export function readListenTls(tls: Static<typeof ListenTlsSchema>): SecureContextOptions {
  const at = ['listen', 'tls']
  if (tls.crl !== undefined && tls.clientCa === undefined) {
    throw new OptionError([...at, 'crl'], 'needs clientCa')
  }
  const ca = tls.clientCa && readCertificates(tls.clientCa, [...at, 'clientCa'])
  // The CRLs are passed as a list, because Node reads only the first CRL in a string.
  const crl =
    tls.crl &&
    readBlocks(tls.crl, 'X509 CRL', [...at, 'crl'], (crl) => createSecureContext({ crl }))
  // A resumed session is not verified again. This id changes with the CAs and CRLs, so that a
  // session from before a change cannot be resumed.
  const sessionIdContext = createHash('sha256')
    .update(JSON.stringify([ca, crl]))
    .digest('hex')
    .slice(0, 32)
  return { ...readKeyPair(tls.cert, tls.key, at), ca, crl, sessionIdContext }
}

export function readUpstreamTls({
  ca,
  cert,
  key
}: Static<typeof UpstreamTlsSchema> = {}): SecureContextOptions {
  const at = ['upstreamTls']
  if ((cert === undefined) !== (key === undefined)) {
    throw new OptionError(at, 'needs both cert and key, or neither')
  }
  const trust = { ca: ca && readCertificates(ca, [...at, 'ca']) }
  if (cert === undefined || key === undefined) return trust
  return { ...trust, ...readKeyPair(cert, key, at) }
}

function readKeyPair(
  certOption: PemOption,
  keyOption: PemOption,
  at: KeyPath
): SecureContextOptions {
  const cert = readCertificates(certOption, [...at, 'cert']).join('\n')
  const key = readPem(keyOption, [...at, 'key'])
  const privateKey = orOptionError(
    () => createPrivateKey(key),
    [...at, 'key'],
    'is not a private key, or has a passphrase'
  )
  if (!new X509Certificate(cert).checkPrivateKey(privateKey)) {
    throw new OptionError([...at, 'key'], 'does not belong to the first certificate in cert')
  }
  orOptionError(
    () => createSecureContext({ cert, key }),
    [...at, 'cert'],
    'cannot be used for TLS: its key or its signature is too weak'
  )
  return { cert, key }
}

function readCertificates(option: PemOption, path: KeyPath): string[] {
  return readBlocks(option, 'CERTIFICATE', path, (block) => new X509Certificate(block))
}

/** Each PEM block is parsed here, because TLS silently skips a damaged certificate. */
function readBlocks(
  option: PemOption,
  label: string,
  path: KeyPath,
  parse: (block: string) => unknown
): string[] {
  const blocks = readPem(option, path)
    .split(/(?=-----BEGIN )/)
    .filter((block) => block.startsWith(`-----BEGIN ${label}-----`))
  if (blocks.length === 0) throw new OptionError(path, `has no "-----BEGIN ${label}-----" block`)
  blocks.forEach((block, index) =>
    orOptionError(() => parse(block), path, `block ${index + 1} is damaged or cut short`)
  )
  return blocks
}

function orOptionError<T>(action: () => T, path: KeyPath, problem: string): T {
  try {
    return action()
  } catch {
    throw new OptionError(path, problem)
  }
}
