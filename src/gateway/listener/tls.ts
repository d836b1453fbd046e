import { createHash, createPrivateKey, X509Certificate } from 'node:crypto'
import { createSecureContext, type SecureContextOptions } from 'node:tls'
import { Type, type Static } from '@sinclair/typebox'
import { OptionError, type KeyPath } from '../../config/input-error.js'
import { readPem } from '../../config/text-file.js'
import { Pem, Section } from '../../config/types.js'

export const ListenTlsSchema = Section({
  cert: Pem,
  key: Pem,
  clientCa: Type.Optional(Pem),
  crl: Type.Optional(Pem)
})
export const UpstreamTlsSchema = Section({
  ca: Type.Optional(Pem),
  cert: Type.Optional(Pem),
  key: Type.Optional(Pem)
})

type PemOption = Static<typeof Pem>

export function readListenTls(tls: Static<typeof ListenTlsSchema>): SecureContextOptions {
  const at = ['listen', 'tls']
  if (tls.crl !== undefined && tls.clientCa === undefined)
    throw new OptionError([...at, 'crl'], 'needs clientCa')
  const ca = tls.clientCa && readCertificates(tls.clientCa, [...at, 'clientCa'])
  // As a list, because Node reads only the first of those in a string.
  const crl =
    tls.crl &&
    readBlocks(tls.crl, 'X509 CRL', [...at, 'crl'], (crl) => createSecureContext({ crl }))
  // A resumed session is not verified again. With this, one from before a change of CA or CRL cannot be resumed.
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
  if ((cert === undefined) !== (key === undefined))
    throw new OptionError(at, 'needs both cert and key, or neither')
  return {
    ca: ca && readCertificates(ca, [...at, 'ca']),
    ...(cert && key ? readKeyPair(cert, key, at) : {})
  }
}

function readKeyPair(
  certOption: PemOption,
  keyOption: PemOption,
  at: KeyPath
): SecureContextOptions {
  const cert = readCertificates(certOption, [...at, 'cert']).join('\n')
  const key = readPem(keyOption, [...at, 'key'])
  const privateKey = attempt(
    () => createPrivateKey(key),
    [...at, 'key'],
    'is not a private key, or has a passphrase'
  )
  if (!new X509Certificate(cert).checkPrivateKey(privateKey)) {
    throw new OptionError([...at, 'key'], 'does not belong to the first certificate in cert')
  }
  attempt(
    () => createSecureContext({ cert, key }),
    [...at, 'cert'],
    'cannot be used for TLS: its key or its signature is too weak'
  )
  return { cert, key }
}

function readCertificates(option: PemOption, path: KeyPath): string[] {
  return readBlocks(option, 'CERTIFICATE', path, (block) => new X509Certificate(block))
}

/** Each is parsed here, since TLS passes over a damaged certificate without a word. */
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
    attempt(() => parse(block), path, `block ${index + 1} is damaged or cut short`)
  )
  return blocks
}

function attempt<T>(action: () => T, path: KeyPath, problem: string): T {
  try {
    return action()
  } catch {
    throw new OptionError(path, problem)
  }
}
