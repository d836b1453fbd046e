import type { X509Certificate } from 'node:crypto'
import { id_RSASSA_PSS, RsaSaPssParams } from '@peculiar/asn1-rsa'
import { AsnConvert } from '@peculiar/asn1-schema'
import {
  BasicConstraints,
  Certificate,
  CertificateList,
  id_ce_basicConstraints,
  id_ce_keyUsage,
  KeyUsage,
  type AlgorithmIdentifier,
  type Extension,
  type Name
} from '@peculiar/asn1-x509'
import { fromBER, Sequence, type AsnType } from 'asn1js'
import { SEQUENCE_TAG, valuesIn, type Asn1Value } from '../../config/asn1-values.js'
import { comparableParts } from './distinguished-names.js'

/*
 * Reads what Node does not expose: a certificate's extensions, and revocation lists. It is given
 * only the operator's files, and certificates whose signature OpenSSL has already checked.
 *
 * These libraries are the parser of @peculiar/x509. Its own classes would install a global
 * polyfill, and cannot read a list with more than about a thousand entries.
 */

export interface SignatureAlgorithm {
  /** The name for `crypto.verify`, or null for an algorithm that takes no separate digest. */
  readonly digest: string | null
  readonly isPss: boolean
}

// The accepted signature algorithms. MD5 and SHA-1 are left out on purpose.
const DIGESTS = new Map([
  ['1.2.840.113549.1.1.11', 'sha256'], // RSA
  ['1.2.840.113549.1.1.12', 'sha384'],
  ['1.2.840.113549.1.1.13', 'sha512'],
  ['1.2.840.10045.4.3.2', 'sha256'], // ECDSA
  ['1.2.840.10045.4.3.3', 'sha384'],
  ['1.2.840.10045.4.3.4', 'sha512'],
  ['1.3.101.112', null], // Ed25519
  ['1.3.101.113', null] // Ed448
])
const PSS_DIGESTS = new Map([
  ['2.16.840.1.101.3.4.2.1', 'sha256'],
  ['2.16.840.1.101.3.4.2.2', 'sha384'],
  ['2.16.840.1.101.3.4.2.3', 'sha512']
])

export interface CertificateFields {
  /** In hex, as encoded, so that 0080 (128) and 80 (-128) stay apart. */
  readonly serialNumber: string
  /** The issuer's name, in a form that can be compared. */
  readonly issuer: string
  readonly subject: Name
  readonly hasAcceptedAlgorithm: boolean
  readonly extensions: readonly Extension[]
  /** Undefined where the certificate states no key usage. */
  readonly keyUsage: readonly string[] | undefined
  /** How many CAs may stand below this one. */
  readonly maxPathLength: number
}

/** A certificate in a chain. */
export interface Link {
  readonly certificate: X509Certificate
  readonly fields: CertificateFields
}

export interface RevocationList {
  /** In the form of a certificate's `issuer`. */
  readonly issuer: string
  /** Both in milliseconds since the epoch. */
  readonly thisUpdate: number
  readonly nextUpdate: number
  readonly extensions: readonly Extension[]
  /** In the form of a certificate's `serialNumber`. */
  readonly serialNumbers: ReadonlySet<string>
  /** The original bytes that the signature covers. */
  readonly signedBytes: Buffer
  readonly signature: Buffer
  /** Undefined where it is not accepted. */
  readonly algorithm: SignatureAlgorithm | undefined
}

/** Reads a certificate (RFC 5280, 4.1). Returns undefined if it is malformed. */
export function readCertificateFields(der: Buffer): CertificateFields | undefined {
  try {
    const { tbsCertificate, signatureAlgorithm } = AsnConvert.parse(der, Certificate)
    const { serialNumber, issuer, subject, extensions = [] } = tbsCertificate
    const constraints = decodeExtension(extensions, id_ce_basicConstraints, BasicConstraints)
    return {
      serialNumber: Buffer.from(serialNumber).toString('hex'),
      issuer: comparableParts(issuer).join(),
      subject,
      hasAcceptedAlgorithm: acceptedAlgorithm(signatureAlgorithm) !== undefined,
      extensions,
      keyUsage: decodeExtension(extensions, id_ce_keyUsage, KeyUsage)?.toJSON(),
      maxPathLength: constraints?.pathLenConstraint ?? Infinity
    }
  } catch {
    return undefined
  }
}

/** Reads a revocation list (RFC 5280, 5.1). Returns undefined if it is malformed. */
export function readRevocationList(der: Buffer): RevocationList | undefined {
  try {
    const [signed, ...signing] = childrenOf(valuesIn(der).next().value)
    if (signed === undefined) return undefined
    const fields = [...childrenOf(signed)]
    const [, , entries] = fields.filter(({ bytes }) => bytes[0] === SEQUENCE_TAG)

    // Decoded in full, 50,000 entries would take seconds and 400 MB. So the list is decoded
    // without them, and only the serial number is taken from each.
    const withoutEntries = new Sequence({
      value: fields.filter((field) => field !== entries).map(decode)
    })
    const { tbsCertList, signatureAlgorithm, signature } = AsnConvert.parse(
      new Sequence({ value: [withoutEntries, ...signing.map(decode)] }).toBER(),
      CertificateList
    )
    return {
      issuer: comparableParts(tbsCertList.issuer).join(),
      thisUpdate: Number(tbsCertList.thisUpdate.getTime()),
      nextUpdate: Number(tbsCertList.nextUpdate?.getTime() ?? Infinity),
      extensions: tbsCertList.crlExtensions ?? [],
      serialNumbers: new Set(Array.from(childrenOf(entries), serialNumberOf)),
      signedBytes: signed.bytes,
      signature: Buffer.from(signature),
      algorithm: acceptedAlgorithm(signatureAlgorithm)
    }
  } catch {
    return undefined
  }
}

export function extensionValue(extensions: readonly Extension[], id: string): Buffer | undefined {
  const extension = extensions.find(({ extnID }) => extnID === id)
  return extension && Buffer.from(extension.extnValue.buffer)
}

/** Undefined where there is no such extension. Throws if it is malformed. */
export function decodeExtension<T>(
  extensions: readonly Extension[],
  id: string,
  type: new () => T
): T | undefined {
  const value = extensionValue(extensions, id)
  return value && AsnConvert.parse(value, type)
}

function acceptedAlgorithm({
  algorithm,
  parameters
}: AlgorithmIdentifier): SignatureAlgorithm | undefined {
  const pss =
    algorithm === id_RSASSA_PSS && parameters && AsnConvert.parse(parameters, RsaSaPssParams)
  const digest = pss ? PSS_DIGESTS.get(pss.hashAlgorithm.algorithm) : DIGESTS.get(algorithm)
  return digest === undefined ? undefined : { digest, isPss: Boolean(pss) }
}

function serialNumberOf(entry: Asn1Value): string {
  const [serialNumber] = childrenOf(entry)
  if (serialNumber === undefined) throw new RangeError('an empty entry')
  return serialNumber.contents.toString('hex')
}

function childrenOf(parent: Asn1Value | undefined): Iterable<Asn1Value> {
  return parent === undefined ? [] : valuesIn(parent.contents)
}

function decode({ bytes }: Asn1Value): AsnType {
  const { result } = fromBER(bytes)
  if (result.error !== '') throw new RangeError(result.error)
  return result
}
