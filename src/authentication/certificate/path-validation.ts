import type { X509Certificate } from 'node:crypto'
import {
  id_ce_basicConstraints,
  id_ce_certificatePolicies,
  id_ce_extKeyUsage,
  id_ce_keyUsage,
  id_ce_nameConstraints,
  id_ce_subjectAltName,
  id_kp_clientAuth,
  type Extension
} from '@peculiar/asn1-x509'
import { OptionError, type KeyPath } from '../../config/input-error.js'
import { readPem } from '../../config/text-file.js'
import { parseCertificate, pemBlocks } from './encoding.js'
import { untrusted } from './name.js'
import { compileRevocation } from './revocation.js'
import { FORWARDED_KEY, type ForwardedOptions } from './schema.js'
import { readCertificateFields, type CertificateFields } from './x509.js'

/*
 * Node verifies a chain only during a handshake, so for a forwarded certificate the steps of
 * RFC 5280 are taken here.
 */

const MIN_RSA_BITS = 2048
const DAMAGED = 'is damaged or cut short'

const UNDERSTOOD_EXTENSIONS = [
  id_ce_keyUsage,
  id_ce_subjectAltName,
  id_ce_basicConstraints,
  id_ce_certificatePolicies,
  id_ce_extKeyUsage
]

type Certificates = readonly X509Certificate[]

/** Throws unless `leaf` is valid for a client now. Returns the time until which it stays so. */
type VerifyChain = (leaf: X509Certificate, intermediates: Certificates, now: number) => number

export function compilePathValidation(
  { ca, crl }: ForwardedOptions,
  maxChainLength: number
): VerifyChain {
  const caKey = [...FORWARDED_KEY, 'ca']
  const crlKey = [...FORWARDED_KEY, 'crl']
  const authorities = readAuthorities(readPem(ca, caKey), caKey)
  const checkRevocation =
    crl === undefined ? undefined : compileRevocation(readPem(crl, crlKey), crlKey)

  /** Runs up to the highest configured CA, so that a root can revoke a configured intermediate. */
  function buildChain(
    leaf: X509Certificate,
    intermediates: Certificates,
    now: number
  ): Certificates {
    const chain = [leaf]
    let top = leaf
    while (chain.length <= maxChainLength) {
      const isConfigured = authorities.includes(top)
      if (isConfigured && top.checkIssued(top)) return chain
      const issuerAmong = (candidates: Certificates): X509Certificate | undefined => {
        const unused = candidates.filter((candidate) => !chain.includes(candidate))
        return findIssuer(top, unused, now)
      }
      let issuer = issuerAmong(authorities)
      if (issuer === undefined && isConfigured) return chain
      issuer ??= issuerAmong(intermediates)
      if (issuer === undefined) break
      chain.push(issuer)
      top = issuer
    }
    throw untrusted('it is from another CA, or an intermediate certificate is missing')
  }

  return (leaf, intermediates, now) => {
    const chain = buildChain(leaf, descendantsOf(authorities, intermediates), now)
    if (leaf.ca) throw untrusted("it is a CA's own")
    let validUntil = Infinity
    for (const [depth, certificate] of chain.entries()) {
      const issuer = chain[depth + 1]
      const which = depth === 0 ? 'it' : 'its CA'
      if (!isCurrent(certificate, now)) throw untrusted(`${which} has expired or is not valid yet`)
      const fields = readCertificateFields(certificate.raw)
      if (fields === undefined) throw untrusted(`${which} ${DAMAGED}`)
      if (issuer !== undefined && !fields.hasAcceptedAlgorithm) {
        throw untrusted(`${which} is signed with a weak or unsupported algorithm`)
      }
      const problem = problemWith(certificate, fields, depth)
      if (problem !== undefined) throw untrusted(`${which} ${problem}`)

      validUntil = Math.min(validUntil, Date.parse(certificate.validTo))
      if (issuer !== undefined && checkRevocation !== undefined) {
        validUntil = Math.min(validUntil, checkRevocation(fields, issuer, now))
      }
    }
    return validUntil
  }
}

function readAuthorities(pem: string, key: KeyPath): Certificates {
  const blocks = pemBlocks(pem, 'CERTIFICATE')
  if (blocks.length === 0) throw new OptionError(key, 'has no "-----BEGIN CERTIFICATE-----" block')
  return blocks.map((der, index) => {
    const invalid = (problem: string): OptionError =>
      new OptionError(key, `certificate ${index + 1} ${problem}`)
    const authority = parseCertificate(der)
    const fields = readCertificateFields(der)
    if (authority === undefined || fields === undefined) throw invalid(DAMAGED)
    if (!authority.ca) {
      throw invalid("is not a CA's: it lacks basicConstraints CA:TRUE, or keyCertSign")
    }
    const problem = problemWith(authority, fields, 1)
    if (problem !== undefined) throw invalid(problem)
    return authority
  })
}

/**
 * The intermediates that descend from a configured CA. The key of any other is never used, since
 * a sender can craft a key that is slow to verify with.
 */
function descendantsOf(authorities: Certificates, intermediates: Certificates): Certificates {
  const known = [...authorities]
  // The loop also visits the certificates that it appends.
  for (const issuer of known) {
    const issued = intermediates.filter(
      (other) => !known.includes(other) && hasIssued(issuer, other)
    )
    known.push(...issued)
  }
  return known.slice(authorities.length)
}

function findIssuer(
  certificate: X509Certificate,
  candidates: Certificates,
  now: number
): X509Certificate | undefined {
  const issuers = candidates.filter((candidate) => hasIssued(candidate, certificate))
  // A CA's renewed certificate may be listed beside its expired one.
  return issuers.find((issuer) => isCurrent(issuer, now)) ?? issuers[0]
}

function hasIssued(issuer: X509Certificate, certificate: X509Certificate): boolean {
  return issuer.ca && certificate.checkIssued(issuer) && certificate.verify(issuer.publicKey)
}

function isCurrent({ validFrom, validTo }: X509Certificate, now: number): boolean {
  return Date.parse(validFrom) <= now && now <= Date.parse(validTo)
}

/** Why the certificate may not stand at this depth of a chain, where the client's is at 0. */
function problemWith(
  certificate: X509Certificate,
  fields: CertificateFields,
  depth: number
): string | undefined {
  const modulusLength = certificate.publicKey.asymmetricKeyDetails?.modulusLength
  if (modulusLength !== undefined && modulusLength < MIN_RSA_BITS) return 'has too short a key'
  if (fields.extensions.some(isUnsupportedRestriction)) {
    return 'has name constraints, or another restriction that cannot be checked here'
  }
  // Node's `keyUsage` is the extended key usage. A certificate that states no usage allows any.
  const purposes = certificate.keyUsage as readonly string[] | undefined
  if (purposes?.includes(id_kp_clientAuth) === false) return 'is not meant for clients'
  if (depth === 0 && fields.keyUsage?.includes('digitalSignature') === false) {
    return 'is not meant for signing'
  }
  if (depth > 0 && depth - 1 > fields.maxPathLength) return 'may not have so many CAs below it'
  return undefined
}

function isUnsupportedRestriction({ extnID, critical }: Extension): boolean {
  return extnID === id_ce_nameConstraints || (critical && !UNDERSTOOD_EXTENSIONS.includes(extnID))
}
