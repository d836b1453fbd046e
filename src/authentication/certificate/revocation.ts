import { verify, type X509Certificate } from 'node:crypto'
import { id_ce_deltaCRLIndicator, id_ce_issuingDistributionPoint } from '@peculiar/asn1-x509'
import { OptionError, type KeyPath } from '../../config/input-error.js'
import { unavailable } from '../../support/errors.js'
import { pemBlocks } from './encoding.js'
import { untrusted } from './name.js'
import { readRevocationList, type CertificateFields, type RevocationList } from './x509.js'

// These mark a delta list and a partitioned one. They should be critical, but a CA may omit that.
const PARTIAL_LIST_EXTENSIONS = [id_ce_deltaCRLIndicator, id_ce_issuingDistributionPoint]

/**
 * Throws unless the issuer has a current list, and none of its lists names the certificate.
 * Returns the time until which that holds.
 */
export type CheckRevocation = (
  certificate: CertificateFields,
  issuer: X509Certificate,
  now: number
) => number

export function compileRevocation(pem: string, key: KeyPath): CheckRevocation {
  const lists = pemBlocks(pem, 'X509 CRL').map((der) => readCompleteList(der, key))
  if (lists.length === 0) throw new OptionError(key, 'has no "-----BEGIN X509 CRL-----" block')
  return (certificate, issuer, now) => {
    const issuerLists = lists.filter(
      (list) => list.issuer.equals(certificate.issuer) && isSignedBy(list, issuer)
    )
    if (issuerLists.some(({ serialNumbers }) => serialNumbers.has(certificate.serialNumber))) {
      throw untrusted('it, or its CA, is revoked')
    }
    const until = Math.max(...issuerLists.map(({ nextUpdate }) => nextUpdate))
    if (now <= until) return until
    throw unavailable(
      'A current certificate revocation list',
      new Error(`no current CRL is signed by ${issuer.subject}`)
    )
  }
}

function isSignedBy(list: RevocationList, issuer: X509Certificate): boolean {
  try {
    return verify(list.digest, list.signedBytes, issuer.publicKey, list.signature)
  } catch {
    // The list is from another CA of the same name, which has a different type of key.
    return false
  }
}

function readCompleteList(der: Buffer, key: KeyPath): RevocationList {
  const list = readRevocationList(der)
  if (list === undefined) throw new OptionError(key, 'has a list that is damaged or cut short')
  if (list.digest === undefined) {
    throw new OptionError(
      key,
      'has a list that is not signed with SHA-2 (RSA PKCS #1, ECDSA) or EdDSA'
    )
  }
  // A partial list that is taken for a complete one would miss revocations.
  const mayBePartial = list.extensions.some(
    ({ extnID, critical }) => critical || PARTIAL_LIST_EXTENSIONS.includes(extnID)
  )
  if (mayBePartial) {
    throw new OptionError(key, "has a delta or partitioned list. Use the CA's complete list")
  }
  return list
}
