import { createSecureContext } from 'node:tls'
import type { asn1 } from 'node-forge'
import { messageOf } from '../support/errors.js'
import { InputError } from './input-error.js'
import { loadForge } from './lazy-libraries.cjs'

/*
 * Takes the keys and certificates out of a .pfx or .p12 file (RFC 7292). Node's TLS can load one,
 * but it then trusts every CA in the file: a server would accept client certificates from whoever
 * issued its own.
 *
 * OpenSSL checks the file, and node-forge decodes and decrypts it. Its `pkcs12FromAsn1` would fail
 * on AES with a passphrase outside ASCII, and would rewrite RSA keys and certificates.
 */

const UNSUPPORTED =
  'is a PKCS #12 file that is damaged, has no key, or uses an old cipher such as RC2. ' +
  'Export it again with AES, or convert it with: openssl pkcs12 -legacy -in FILE -out FILE.pem'

/** The keys and certificates in DER, or undefined if it is not PKCS #12. A key stays encrypted. */
export function unpackPkcs12(file: Buffer, passphrase: string | undefined): Buffer[] | undefined {
  const safes = safesIn(file)
  if (safes === undefined) return undefined
  try {
    createSecureContext({ pfx: file, passphrase })
  } catch (error) {
    if (messageOf(error).includes('mac verify')) throw passphraseError(passphrase)
    if (/unsupported/i.test(messageOf(error))) throw new InputError(UNSUPPORTED)
  }
  try {
    return safes.flatMap((safe) => childrenOf(open(safe, passphrase ?? ''))).flatMap(contentsOfBag)
  } catch {
    throw new InputError(UNSUPPORTED)
  }
}

/** For anything encrypted that could not be opened. */
export function passphraseError(passphrase: string | undefined): InputError {
  return new InputError(
    passphrase === undefined
      ? 'is encrypted, and no passphrase is given'
      : 'cannot be decrypted with the passphrase'
  )
}

function safesIn(file: Buffer): asn1.Asn1[] | undefined {
  const { fromDer } = loadForge().asn1
  try {
    const content = childAt(fromDer(file.toString('binary')), 1)
    if (typeOf(content) !== 'data') return undefined
    return childrenOf(fromDer(octetsOf(childAt(content, 1))))
  } catch {
    return undefined
  }
}

function open(safe: asn1.Asn1, passphrase: string): asn1.Asn1 {
  const { asn1, pki, util } = loadForge()
  if (typeOf(safe) === 'data') return asn1.fromDer(octetsOf(childAt(safe, 1)))
  const algorithm = childAt(safe, 1, 0, 1, 1)
  const ciphertext = octetsOf(childAt(safe, 1, 0, 1, 2))
  // A safe is encrypted just as a private key is, so it is handed over in the shape of one.
  const encrypted = asn1.create(asn1.Class.UNIVERSAL, asn1.Type.SEQUENCE, true, [
    algorithm,
    asn1.create(asn1.Class.UNIVERSAL, asn1.Type.OCTETSTRING, false, ciphertext)
  ])
  const isUtf8 = typeOf(algorithm) === 'pkcs5PBES2'
  return pki.decryptPrivateKeyInfo(encrypted, isUtf8 ? util.encodeUtf8(passphrase) : passphrase)
}

function contentsOfBag(bag: asn1.Asn1): Buffer[] {
  const type = typeOf(bag)
  if (type === 'certBag') return [Buffer.from(octetsOf(childAt(bag, 1, 0, 1)), 'binary')]
  if (type !== 'keyBag' && type !== 'pkcs8ShroudedKeyBag') return []
  const key = loadForge().asn1.toDer(childAt(bag, 1, 0))
  return [Buffer.from(key.getBytes(), 'binary')]
}

/** node-forge's name for the object identifier with which the value starts. */
function typeOf(value: asn1.Asn1): string | undefined {
  const { asn1, pki } = loadForge()
  return pki.oids[asn1.derToOid(octetsOf(childAt(value, 0)))]
}

function childrenOf({ value }: asn1.Asn1): asn1.Asn1[] {
  return Array.isArray(value) ? value : []
}

/** Goes down by position: `childAt(value, 1, 0)` is the first child of the second child. */
function childAt(value: asn1.Asn1, ...positions: number[]): asn1.Asn1 {
  return positions.reduce((parent, position) => {
    const child = childrenOf(parent)[position]
    if (child === undefined) throw new RangeError('a value is missing')
    return child
  }, value)
}

/** The bytes of an octet string, which may be wrapped in a tag or split into pieces. */
function octetsOf({ value }: asn1.Asn1): string {
  return Array.isArray(value) ? value.map(octetsOf).join('') : value
}
