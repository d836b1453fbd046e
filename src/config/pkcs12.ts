import { createDecipheriv, createHash, getCipherInfo, pbkdf2Sync } from 'node:crypto'
import { createSecureContext } from 'node:tls'
import { messageOf } from '../support/errors.js'
import {
  childAt,
  childrenOf,
  elementAt,
  identifierOf,
  integerOf,
  octetsOf,
  TAG,
  type Element
} from './der.js'
import { InputError } from './input-error.js'

/*
 * Unpacks a .pfx or .p12 file (RFC 7292). Node's TLS can load one, but it then trusts every CA in
 * the file: a server would accept client certificates from whoever issued its own.
 */

const PLAIN_DATA = '1.2.840.113549.1.7.1'
const KEY_BAGS = ['1.2.840.113549.1.12.10.1.1', '1.2.840.113549.1.12.10.1.2']
const CERTIFICATE_BAG = '1.2.840.113549.1.12.10.1.3'
const PBES2 = '1.2.840.113549.1.5.13'
const SHA1_WITH_TRIPLE_DES = '1.2.840.113549.1.12.1.3'

const CIPHERS = new Map([
  ['2.16.840.1.101.3.4.1.2', 'aes-128-cbc'],
  ['2.16.840.1.101.3.4.1.22', 'aes-192-cbc'],
  ['2.16.840.1.101.3.4.1.42', 'aes-256-cbc'],
  ['1.2.840.113549.3.7', 'des-ede3-cbc']
])
const HMAC_DIGESTS = new Map([
  ['1.2.840.113549.2.7', 'sha1'],
  ['1.2.840.113549.2.9', 'sha256'],
  ['1.2.840.113549.2.10', 'sha384'],
  ['1.2.840.113549.2.11', 'sha512']
])

const UNSUPPORTED =
  'is a PKCS #12 file that is damaged, has no key, or uses an old cipher such as RC2. ' +
  'Export it again with AES, or convert it with: openssl pkcs12 -legacy -in FILE -out FILE.pem'

interface Cipher {
  readonly name: string
  readonly key: Buffer
  readonly iv: Buffer
}

/** The keys and certificates in the file, in DER. A key is still encrypted. */
export function unpackPkcs12(file: Element, passphrase: string | undefined): Element[] {
  try {
    // OpenSSL checks the passphrase, and that the file is whole.
    createSecureContext({ pfx: file.bytes, passphrase })
  } catch (error) {
    if (messageOf(error).includes('mac verify')) throw passphraseError(passphrase)
  }
  try {
    const safes = childrenOf(elementAt(octetsOf(childAt(file, 1, 1, 0))))
    const bags = safes.flatMap((safe) => childrenOf(elementAt(openSafe(safe, passphrase ?? ''))))
    return bags.flatMap(contentsOfBag)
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

function contentsOfBag(bag: Element): Element[] {
  const type = identifierOf(childAt(bag, 0))
  if (KEY_BAGS.includes(type)) return [childAt(bag, 1, 0)]
  return type === CERTIFICATE_BAG ? [elementAt(octetsOf(childAt(bag, 1, 0, 1, 0)))] : []
}

function openSafe(safe: Element, passphrase: string): Buffer {
  const content = childAt(safe, 1, 0)
  if (identifierOf(childAt(safe, 0)) === PLAIN_DATA) return octetsOf(content)
  const { name, key, iv } = cipherOf(childAt(content, 1, 1), passphrase)
  const decipher = createDecipheriv(name, key, iv)
  return Buffer.concat([decipher.update(octetsOf(childAt(content, 1, 2))), decipher.final()])
}

function cipherOf(algorithm: Element, passphrase: string): Cipher {
  const scheme = identifierOf(childAt(algorithm, 0))
  if (scheme === PBES2) return pbes2Cipher(childAt(algorithm, 1), passphrase)
  if (scheme === SHA1_WITH_TRIPLE_DES) return tripleDesCipher(childAt(algorithm, 1), passphrase)
  throw new RangeError('unknown encryption scheme')
}

/** RFC 8018, A.2 and A.4. */
function pbes2Cipher(parameters: Element, passphrase: string): Cipher {
  const derivation = childAt(parameters, 0, 1)
  const hmac = childrenOf(derivation).find(({ tag }) => tag === TAG.sequence)
  const digest = hmac === undefined ? 'sha1' : HMAC_DIGESTS.get(identifierOf(childAt(hmac, 0)))
  const name = CIPHERS.get(identifierOf(childAt(parameters, 1, 0)))
  if (name === undefined || digest === undefined) throw new RangeError('unknown cipher or digest')
  const salt = childAt(derivation, 0).contents
  const iterations = integerOf(childAt(derivation, 1))
  const key = pbkdf2Sync(passphrase, salt, iterations, getCipherInfo(name)?.keyLength ?? 0, digest)
  return { name, key, iv: childAt(parameters, 1, 1).contents }
}

/** What Windows exports by default. The key is derived as in RFC 7292, B.2. */
function tripleDesCipher(parameters: Element, passphrase: string): Cipher {
  const blockSize = 64
  const iterations = integerOf(childAt(parameters, 1))
  const password = Buffer.from(`${passphrase}\0`, 'utf16le').swap16()
  const input = Buffer.concat(
    [childAt(parameters, 0).contents, password].map((bytes) =>
      Buffer.alloc(Math.ceil(bytes.length / blockSize) * blockSize, bytes)
    )
  )

  function hash(purpose: number, bytes: Buffer): Buffer {
    let result = Buffer.concat([Buffer.alloc(blockSize, purpose), bytes])
    for (let round = 0; round < iterations; round++) {
      result = createHash('sha1').update(result).digest()
    }
    return result
  }

  // One hash is too short for the key. The next one's input has it, plus 1, added to each block.
  const first = hash(1, input)
  const nextInput = Buffer.from(input)
  const addend = Buffer.alloc(blockSize, first)
  for (let start = 0; start < input.length; start += blockSize) {
    let carry = 1
    for (let index = blockSize - 1; index >= 0; index--) {
      const sum = input.readUInt8(start + index) + addend.readUInt8(index) + carry
      nextInput[start + index] = sum % 256
      carry = Math.floor(sum / 256)
    }
  }
  const key = Buffer.concat([first, hash(1, nextInput)]).subarray(0, 24)
  return { name: 'des-ede3-cbc', key, iv: hash(2, input).subarray(0, 8) }
}
