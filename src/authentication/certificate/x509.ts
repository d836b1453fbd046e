import { AsnConvert } from '@peculiar/asn1-schema'
import {
  AlgorithmIdentifier,
  BasicConstraints,
  Certificate,
  id_ce_basicConstraints,
  id_ce_keyUsage,
  KeyUsage,
  TBSCertList,
  type Extension
} from '@peculiar/asn1-x509'
import { BaseBlock, BitString, fromBER, Sequence } from 'asn1js'

/*
 * Reads what Node does not expose: a certificate's extensions, and revocation lists. It is given
 * only the operator's files, and certificates whose signature OpenSSL has already checked.
 *
 * These libraries are the parser of @peculiar/x509. Its own classes would install a global
 * polyfill, and cannot read a list with more than about a thousand entries.
 */

/** A digest's name for `crypto.verify`, or null for an algorithm that takes no separate digest. */
type Digest = string | null

// The accepted signature algorithms. MD5 and SHA-1 are left out on purpose.
const DIGESTS = new Map<string, Digest>([
  ['1.2.840.113549.1.1.11', 'sha256'], // RSA
  ['1.2.840.113549.1.1.12', 'sha384'],
  ['1.2.840.113549.1.1.13', 'sha512'],
  ['1.2.840.10045.4.3.2', 'sha256'], // ECDSA
  ['1.2.840.10045.4.3.3', 'sha384'],
  ['1.2.840.10045.4.3.4', 'sha512'],
  ['1.3.101.112', null], // Ed25519
  ['1.3.101.113', null] // Ed448
])

const SEQUENCE_TAG = 0x30

export interface CertificateFields {
  /** In hex, as encoded, so that 0080 (128) and 80 (-128) stay apart. */
  readonly serialNumber: string
  /** The issuer's name, as encoded. */
  readonly issuer: Buffer
  readonly hasAcceptedAlgorithm: boolean
  readonly extensions: readonly Extension[]
  /** Undefined where the certificate states no key usage. */
  readonly keyUsage: readonly string[] | undefined
  /** How many CAs may stand below this one. */
  readonly maxPathLength: number
}

export interface RevocationList {
  /** The issuer's name, as encoded. */
  readonly issuer: Buffer
  /** In milliseconds since the epoch. */
  readonly nextUpdate: number
  readonly extensions: readonly Extension[]
  /** In the form of a certificate's `serialNumber`. */
  readonly serialNumbers: ReadonlySet<string>
  /** The original bytes that the signature covers. */
  readonly signedBytes: Buffer
  readonly signature: Uint8Array
  /** Undefined where the signature algorithm is not accepted. */
  readonly digest: Digest | undefined
}

/** Reads a certificate (RFC 5280, 4.1). Returns undefined if it is malformed. */
export function readCertificateFields(der: Buffer): CertificateFields | undefined {
  try {
    const { tbsCertificate, signatureAlgorithm } = AsnConvert.parse(der, Certificate)
    const [, issuer] = [...childrenOf(firstChildOf(elementAt(der)))].filter(isSequence)
    if (issuer === undefined) return undefined
    const extensions = tbsCertificate.extensions ?? []
    const constraints = extensionValue(extensions, id_ce_basicConstraints, BasicConstraints)
    return {
      serialNumber: Buffer.from(tbsCertificate.serialNumber).toString('hex'),
      issuer: issuer.bytes,
      hasAcceptedAlgorithm: DIGESTS.has(signatureAlgorithm.algorithm),
      extensions,
      keyUsage: extensionValue(extensions, id_ce_keyUsage, KeyUsage)?.toJSON(),
      maxPathLength: constraints?.pathLenConstraint ?? Infinity
    }
  } catch {
    return undefined
  }
}

/** Reads a revocation list (RFC 5280, 5.1). Returns undefined if it is malformed. */
export function readRevocationList(der: Buffer): RevocationList | undefined {
  try {
    const [signed, algorithm, signature] = childrenOf(elementAt(der))
    if (signed === undefined || algorithm === undefined || signature === undefined) return undefined
    const fields = [...childrenOf(signed)]
    const [, issuer, entries] = fields.filter(isSequence)
    const signatureBits = fromBER(signature.bytes).result
    if (issuer === undefined || !(signatureBits instanceof BitString)) return undefined

    // Decoded in full, 50,000 entries would take seconds and 400 MB. So the list is decoded
    // without them, and only the serial number is taken from each.
    const withoutEntries = new Sequence({
      value: fields.filter((field) => field !== entries).map(({ bytes }) => fromBER(bytes).result)
    })
    const { nextUpdate, crlExtensions = [] } = AsnConvert.parse(withoutEntries.toBER(), TBSCertList)
    return {
      issuer: issuer.bytes,
      nextUpdate: nextUpdate === undefined ? Infinity : Number(nextUpdate.getTime()),
      extensions: crlExtensions,
      serialNumbers: new Set(entries === undefined ? [] : serialNumbersIn(entries)),
      signedBytes: signed.bytes,
      signature: signatureBits.valueBlock.valueHexView,
      digest: DIGESTS.get(AsnConvert.parse(algorithm.bytes, AlgorithmIdentifier).algorithm)
    }
  } catch {
    return undefined
  }
}

function extensionValue<T>(
  extensions: readonly Extension[],
  id: string,
  type: new () => T
): T | undefined {
  const extension = extensions.find(({ extnID }) => extnID === id)
  return extension && AsnConvert.parse(extension.extnValue, type)
}

function* serialNumbersIn(entries: Element): Generator<string> {
  for (const entry of childrenOf(entries)) yield firstChildOf(entry).contents.toString('hex')
}

/** An ASN.1 value that is not decoded: its original bytes, with and without tag and length. */
interface Element {
  readonly bytes: Buffer
  readonly contents: Buffer
}

/** The element with which the bytes start. asn1js reads its tag and length. */
function elementAt(bytes: Buffer): Element {
  const { idBlock, lenBlock } = new BaseBlock()
  const lengthStart = idBlock.fromBER(bytes, 0, bytes.length)
  const start = lenBlock.fromBER(bytes, lengthStart, bytes.length - lengthStart)
  const end = start + lenBlock.length
  if (lengthStart < 0 || start < 0 || lenBlock.isIndefiniteForm || end > bytes.length) {
    throw new RangeError('not a whole DER element')
  }
  return { bytes: bytes.subarray(0, end), contents: bytes.subarray(start, end) }
}

function* childrenOf({ contents }: Element): Generator<Element> {
  let offset = 0
  while (offset < contents.length) {
    const child = elementAt(contents.subarray(offset))
    yield child
    offset += child.bytes.length
  }
}

function firstChildOf({ contents }: Element): Element {
  return elementAt(contents)
}

function isSequence({ bytes }: Element): boolean {
  return bytes[0] === SEQUENCE_TAG
}
