import { constants, verify, type X509Certificate } from 'node:crypto'
import { AsnConvert } from '@peculiar/asn1-schema'
import {
  CRLDistributionPoints,
  id_ce_cRLDistributionPoints,
  id_ce_deltaCRLIndicator,
  id_ce_issuingDistributionPoint,
  IssuingDistributionPoint,
  type DistributionPointName
} from '@peculiar/asn1-x509'
import { OptionError, type KeyPath } from '../../config/input-error.js'
import { unavailable, type SwitchOnceError } from '../../support/errors.js'
import { pemBlocks } from './encoding.js'
import { untrusted } from './name.js'
import {
  decodeExtension,
  readRevocationList,
  type CertificateFields,
  type Link,
  type RevocationList
} from './x509.js'

interface ScopedList extends RevocationList {
  /** Whether the list would name this certificate of its issuer's, if it were revoked. */
  covers(link: Link): boolean
}

/**
 * Throws unless each issuer in the chain has a current list for the certificate below it, and none
 * of its lists names that certificate. Returns the time until which that holds.
 */
export type CheckRevocation = (chain: readonly Link[], now: number) => number

export function compileRevocation(pem: string, key: KeyPath): CheckRevocation {
  const lists = pemBlocks(pem, 'X509 CRL').map((der) => readUsableList(der, key))
  if (lists.length === 0) throw new OptionError(key, 'has no "-----BEGIN X509 CRL-----" block')

  function checkLink(link: Link, issuer: Link, now: number): number {
    const { serialNumber } = link.fields
    const issuerLists = lists.filter(
      (list) => list.issuer === link.fields.issuer && isSignedBy(list, issuer.certificate)
    )
    if (issuerLists.some(({ serialNumbers }) => serialNumbers.has(serialNumber))) {
      throw untrusted('it, or its CA, is revoked')
    }
    const fail = (problem: string): SwitchOnceError =>
      noCurrentList(new Error(`${issuer.certificate.subject}: ${problem}`))
    if (issuerLists.length === 0) throw fail('no CRL is signed by this CA')
    if (issuer.fields.keyUsage?.includes('crlSign') === false) throw fail('may not sign a CRL')
    const covering = issuerLists.filter((list) => list.covers(link))
    if (covering.length === 0) {
      throw fail(
        'no CRL of this CA covers the certificate. A CRL with an issuing distribution point ' +
          'covers only certificates that name that point in crlDistributionPoints'
      )
    }
    const begun = covering.filter(({ thisUpdate }) => thisUpdate <= now)
    const until = Math.max(...begun.map(({ nextUpdate }) => nextUpdate))
    if (now > until) throw fail('the CRL of this CA has expired or is not valid yet')
    return until
  }

  return (chain, now) => {
    let validUntil = Infinity
    let issuer: Link | undefined
    // From the top down, since the list of a revoked CA does not matter.
    for (const link of chain.toReversed()) {
      if (issuer !== undefined) validUntil = Math.min(validUntil, checkLink(link, issuer, now))
      issuer = link
    }
    return validUntil
  }
}

/** The fault is the service's: the client can do nothing about it. */
export function noCurrentList(cause: unknown): SwitchOnceError {
  return unavailable('A current certificate revocation list', cause)
}

function isSignedBy(list: RevocationList, { publicKey: key }: X509Certificate): boolean {
  const { algorithm, signedBytes, signature } = list
  const padding = algorithm?.isPss === true ? constants.RSA_PKCS1_PSS_PADDING : undefined
  try {
    return verify(algorithm?.digest, signedBytes, { key, padding }, signature)
  } catch {
    // The list is from another CA of the same name, which has a different type of key.
    return false
  }
}

function readUsableList(der: Buffer, key: KeyPath): ScopedList {
  const list = readRevocationList(der)
  const scope = list && scopeOf(list)
  if (list === undefined || scope === undefined) {
    throw new OptionError(key, 'has a list that is damaged or cut short')
  }
  if (list.algorithm === undefined) {
    throw new OptionError(key, 'has a list that is not signed with SHA-2 (RSA, ECDSA) or EdDSA')
  }
  // A partial list that is taken for a complete one would miss revocations. The mark of a delta
  // list should be critical, but a CA may omit that.
  const mayBePartial = list.extensions.some(
    ({ extnID, critical }) =>
      extnID === id_ce_deltaCRLIndicator || (critical && extnID !== id_ce_issuingDistributionPoint)
  )
  const { onlySomeReasons, indirectCRL, onlyContainsAttributeCerts } = scope
  if (mayBePartial || onlySomeReasons !== undefined || indirectCRL || onlyContainsAttributeCerts) {
    throw new OptionError(
      key,
      "has a delta or indirect list, or one for only some reasons. Use the CA's complete list"
    )
  }
  const names = namesOf(scope.distributionPoint)
  return {
    ...list,
    covers({ certificate, fields }) {
      if (certificate.ca ? scope.onlyContainsUserCerts : scope.onlyContainsCACerts) return false
      return names.length === 0 || pointsOf(fields).some((name) => names.includes(name))
    }
  }
}

/** The list's issuing distribution point (RFC 5280, 5.2.5), or undefined if it is malformed. */
function scopeOf({ extensions }: RevocationList): IssuingDistributionPoint | undefined {
  try {
    const scope = decodeExtension(
      extensions,
      id_ce_issuingDistributionPoint,
      IssuingDistributionPoint
    )
    return scope ?? new IssuingDistributionPoint()
  } catch {
    return undefined
  }
}

/** The names of the points at which a certificate's revocation is published. */
function pointsOf({ extensions }: CertificateFields): string[] {
  try {
    const points = decodeExtension(extensions, id_ce_cRLDistributionPoints, CRLDistributionPoints)
    return [...(points ?? [])].flatMap(({ distributionPoint }) => namesOf(distributionPoint))
  } catch {
    return []
  }
}

/** Each name in hex, as encoded. */
function namesOf(point: DistributionPointName | undefined): string[] {
  const names = [...(point?.fullName ?? point?.nameRelativeToCRLIssuer ?? [])]
  return names.map((name) => Buffer.from(AsnConvert.serialize(name)).toString('hex'))
}
