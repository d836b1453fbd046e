import { constants, verify, type X509Certificate } from 'node:crypto'
import { id_ce_deltaCRLIndicator, id_ce_issuingDistributionPoint } from '@peculiar/asn1-x509'
import { childrenOf, elementAt } from '../../config/der.js'
import { OptionError, type KeyPath } from '../../config/input-error.js'
import { unavailable, type SwitchOnceError } from '../../support/errors.js'
import { pemBlocks } from './encoding.js'
import { untrusted } from './name.js'
import {
  distributionPointNames,
  extensionValue,
  readRevocationList,
  type Link,
  type RevocationList
} from './x509.js'

// The tags of an issuing distribution point's fields (RFC 5280, 5.2.5).
const ONLY_CLIENTS = 0x81
const ONLY_AUTHORITIES = 0x82
const SOME_REASONS = 0x83
const INDIRECT = 0x84
const ONLY_ATTRIBUTES = 0x85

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
  const { names, marks } = scope
  // A partial list that is taken for a complete one would miss revocations. The mark of a delta
  // list should be critical, but a CA may omit that.
  const mayBePartial = list.extensions.some(
    ({ extnID, critical }) =>
      extnID === id_ce_deltaCRLIndicator || (critical && extnID !== id_ce_issuingDistributionPoint)
  )
  if (mayBePartial || [SOME_REASONS, INDIRECT, ONLY_ATTRIBUTES].some((tag) => marks.has(tag))) {
    throw new OptionError(
      key,
      "has a delta or indirect list, or one for only some reasons. Use the CA's complete list"
    )
  }
  return {
    ...list,
    covers({ certificate, fields }) {
      if (marks.has(certificate.ca ? ONLY_CLIENTS : ONLY_AUTHORITIES)) return false
      return names.length === 0 || names.some((name) => fields.distributionPoints.includes(name))
    }
  }
}

/** The names of the list's issuing distribution point, and the tags of its fields that are set. */
function scopeOf(list: RevocationList): { names: string[]; marks: Set<number> } | undefined {
  const value = extensionValue(list.extensions, id_ce_issuingDistributionPoint)
  if (value === undefined) return { names: [], marks: new Set() }
  try {
    const point = elementAt(value)
    const set = childrenOf(point).filter(({ contents }) => contents.some((byte) => byte !== 0))
    return { names: distributionPointNames(point), marks: new Set(set.map(({ tag }) => tag)) }
  } catch {
    return undefined
  }
}
