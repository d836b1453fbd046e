import { createPrivateKey, X509Certificate, type KeyObject } from 'node:crypto'
import { createSecureContext } from 'node:tls'
import { OptionError, type KeyPath } from './input-error.js'
import { blocksOf, readPem } from './pem.js'
import { passphraseError } from './pkcs12.js'

type Source = string | Uint8Array

/** Either `pfx`, or `cert` and `key`. Without `key`, the key is looked for in `cert`. */
export interface KeyPairOptions {
  readonly cert?: Source | undefined
  readonly key?: Source | undefined
  readonly pfx?: Source | undefined
  readonly passphrase?: string | undefined
}

/** In PEM, as Node's TLS options take them. The key is not encrypted. */
export interface KeyPair {
  readonly cert: string
  readonly key: string
}

/** A private key in any form that `readPem` reads. It may be encrypted. */
export function readPrivateKey(source: Source, path: KeyPath, passphrase?: string): KeyObject {
  const [block = ''] = blocksOf(readPem(source, path, passphrase), 'PRIVATE KEY')
  try {
    // Given no passphrase at all, OpenSSL may ask for one at the terminal.
    return createPrivateKey({ key: block, passphrase: passphrase ?? '' })
  } catch {
    const isEncrypted = block.includes('ENCRYPTED')
    throw new OptionError(
      path,
      isEncrypted ? passphraseError(passphrase).message : 'is not a private key'
    )
  }
}

/** Each certificate in PEM. They are parsed here, because TLS silently skips a damaged one. */
export function readCertificates(source: Source, path: KeyPath, passphrase?: string): string[] {
  const blocks = blocksOf(readPem(source, path, passphrase), 'CERTIFICATE')
  return checkBlocks(blocks, 'CERTIFICATE', path, (block) => new X509Certificate(block))
}

/** Each list in PEM. Node's TLS needs them apart: it reads only the first in a string. */
export function readRevocationLists(source: Source, path: KeyPath): string[] {
  const blocks = blocksOf(readPem(source, path), 'X509 CRL')
  return checkBlocks(blocks, 'X509 CRL', path, (crl) => createSecureContext({ crl }))
}

/** A certificate with its chain, and its key. `pathOf` says what an error calls each option. */
export function readKeyPair(
  { cert, key, pfx, passphrase }: KeyPairOptions,
  pathOf: (option: keyof KeyPairOptions) => KeyPath
): KeyPair {
  if (pfx !== undefined && (cert ?? key) !== undefined) {
    throw new OptionError(pathOf('pfx'), 'takes the place of cert and key. Give one or the other')
  }
  const source = pfx ?? cert
  const certPath = pathOf(pfx === undefined ? 'cert' : 'pfx')
  if (source === undefined) throw new OptionError(certPath, 'is required')
  const pem = readPem(source, certPath, passphrase)
  const certificates = readCertificates(pem, certPath)
  if (key === undefined && blocksOf(pem, 'PRIVATE KEY').length === 0) {
    throw new OptionError(pathOf('key'), "is required, since the certificate's file has no key")
  }
  const keyPath = key === undefined ? certPath : pathOf('key')
  const privateKey = readPrivateKey(key ?? pem, keyPath, passphrase)

  // PKCS #12 keeps its certificates in any order, and TLS needs the key's own first.
  const own = certificates.find((block) => new X509Certificate(block).checkPrivateKey(privateKey))
  if (own === undefined) throw new OptionError(keyPath, 'does not belong to the certificate')
  const pair = {
    cert: [own, ...certificates.filter((block) => block !== own)].join('\n'),
    key: privateKey.export({ type: 'pkcs8', format: 'pem' }).toString()
  }
  try {
    createSecureContext(pair)
  } catch {
    throw new OptionError(certPath, 'cannot be used for TLS: its key or its signature is too weak')
  }
  return pair
}

function checkBlocks(
  blocks: string[],
  label: string,
  path: KeyPath,
  parse: (block: string) => unknown
): string[] {
  if (blocks.length === 0) throw new OptionError(path, `has no "-----BEGIN ${label}-----" block`)
  for (const [index, block] of blocks.entries()) {
    try {
      parse(block)
    } catch {
      throw new OptionError(path, `block ${index + 1} is damaged or cut short`)
    }
  }
  return blocks
}
