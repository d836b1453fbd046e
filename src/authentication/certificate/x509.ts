import type { X509Certificate } from 'node:crypto'
import { AsnConvert } from '@peculiar/asn1-schema'
import {
  BasicConstraints,
  Certificate,
  Extensions,
  id_ce_basicConstraints,
  id_ce_cRLDistributionPoints,
  id_ce_keyUsage,
  id_ce_subjectAltName,
  KeyUsage,
  Time,
  type Extension
} from '@peculiar/asn1-x509'
import {
  childAt,
  childrenOf,
  elementAt,
  elementsIn,
  identifierOf,
  TAG,
  type Element
} from '../../config/der.js'
import { comparableParts, generalNameOf, type GeneralName } from './general-names.js'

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
const RSA_PSS = '1.2.840.113549.1.1.10'
const PSS_DIGESTS = new Map([
  ['2.16.840.1.101.3.4.2.1', 'sha256'],
  ['2.16.840.1.101.3.4.2.2', 'sha384'],
  ['2.16.840.1.101.3.4.2.3', 'sha512']
])

// The tag of an optional field that is numbered 0.
const FIELD_0 = 0xa0

export interface CertificateFields {
  /** In hex, as encoded, so that 0080 (128) and 80 (-128) stay apart. */
  readonly serialNumber: string
  /** The issuer's name, in a form that can be compared. */
  readonly issuer: string
  /** The subject's name, as encoded. */
  readonly subject: Buffer
  readonly alternativeNames: readonly GeneralName[]
  /** Where its revocation is published, in the form of `distributionPointNames`. */
  readonly distributionPoints: readonly string[]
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
    const { serialNumber, extensions = [] } = AsnConvert.parse(der, Certificate).tbsCertificate
    const certificate = elementAt(der)
    const [, issuer, , subject] = childrenOf(childAt(certificate, 0)).filter(isSequence)
    if (issuer === undefined || subject === undefined) return undefined
    const constraints = extensionValue(extensions, id_ce_basicConstraints)
    const keyUsage = extensionValue(extensions, id_ce_keyUsage)
    return {
      serialNumber: Buffer.from(serialNumber).toString('hex'),
      issuer: comparableParts(issuer.bytes).join(),
      subject: subject.bytes,
      alternativeNames: listIn(extensions, id_ce_subjectAltName).map(generalNameOf),
      distributionPoints: listIn(extensions, id_ce_cRLDistributionPoints).flatMap(
        distributionPointNames
      ),
      hasAcceptedAlgorithm: acceptedAlgorithm(childAt(certificate, 1)) !== undefined,
      extensions,
      keyUsage: keyUsage && AsnConvert.parse(keyUsage, KeyUsage).toJSON(),
      maxPathLength:
        (constraints && AsnConvert.parse(constraints, BasicConstraints).pathLenConstraint) ??
        Infinity
    }
  } catch {
    return undefined
  }
}

/** Reads a revocation list (RFC 5280, 5.1). Returns undefined if it is malformed. */
export function readRevocationList(der: Buffer): RevocationList | undefined {
  try {
    const list = elementAt(der)
    const signed = childAt(list, 0)
    const fields = childrenOf(signed)
    const [, issuer, entries] = fields.filter(isSequence)
    const [thisUpdate, nextUpdate = Infinity] = fields.filter(isTime).map(timeOf)
    const extensions = fields.find(({ tag }) => tag === FIELD_0)
    if (issuer === undefined || thisUpdate === undefined) return undefined
    return {
      issuer: comparableParts(issuer.bytes).join(),
      thisUpdate,
      nextUpdate,
      extensions: extensions === undefined ? [] : AsnConvert.parse(extensions.contents, Extensions),
      serialNumbers: new Set(entries === undefined ? [] : serialNumbersIn(entries)),
      signedBytes: signed.bytes,
      // A bit string's first byte counts its unused bits.
      signature: childAt(list, 2).contents.subarray(1),
      algorithm: acceptedAlgorithm(childAt(list, 1))
    }
  } catch {
    return undefined
  }
}

export function extensionValue(extensions: readonly Extension[], id: string): Buffer | undefined {
  const extension = extensions.find(({ extnID }) => extnID === id)
  return extension && Buffer.from(extension.extnValue.buffer)
}

/** The names of a distribution point, in a certificate or in a list, each in hex as encoded. */
export function distributionPointNames(point: Element): string[] {
  const name = childrenOf(point).find(({ tag }) => tag === FIELD_0)
  if (name === undefined) return []
  return childrenOf(childAt(name, 0)).map(({ bytes }) => bytes.toString('hex'))
}

function listIn(extensions: readonly Extension[], id: string): Element[] {
  const value = extensionValue(extensions, id)
  return value === undefined ? [] : childrenOf(elementAt(value))
}

function acceptedAlgorithm(algorithm: Element): SignatureAlgorithm | undefined {
  const id = identifierOf(childAt(algorithm, 0))
  const isPss = id === RSA_PSS
  const digest = isPss ? pssDigest(childAt(algorithm, 1)) : DIGESTS.get(id)
  return digest === undefined ? undefined : { digest, isPss }
}

/** Where the parameters name no digest, it is SHA-1 (RFC 4055, 3.1). */
function pssDigest(parameters: Element): string | undefined {
  const hash = childrenOf(parameters).find(({ tag }) => tag === FIELD_0)
  return hash && PSS_DIGESTS.get(identifierOf(childAt(hash, 0, 0)))
}

/** Decoded in full, 50,000 entries would take seconds and 400 MB. */
function* serialNumbersIn(entries: Element): Generator<string> {
  for (const { contents } of elementsIn(entries.contents)) {
    yield elementAt(contents).contents.toString('hex')
  }
}

function timeOf({ bytes }: Element): number {
  return Number(AsnConvert.parse(bytes, Time).getTime())
}

function isTime({ tag }: Element): boolean {
  return tag === TAG.utcTime || tag === TAG.generalizedTime
}

function isSequence({ tag }: Element): boolean {
  return tag === TAG.sequence
}
