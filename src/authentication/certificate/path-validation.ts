import type { X509Certificate } from 'node:crypto'
import {
  id_ce_basicConstraints,
  id_ce_certificatePolicies,
  id_ce_cRLDistributionPoints,
  id_ce_extKeyUsage,
  id_ce_inhibitAnyPolicy,
  id_ce_keyUsage,
  id_ce_nameConstraints,
  id_ce_policyConstraints,
  id_ce_policyMappings,
  id_ce_subjectAltName,
  id_kp_clientAuth
} from '@peculiar/asn1-x509'
import { OptionError, type KeyPath } from '../../config/input-error.js'
import { readPem } from '../../config/pem.js'
import { buildChain, isCurrent, type Certificates } from './chain-building.js'
import { parseCertificate, pemBlocks } from './encoding.js'
import { obeysConstraints } from './name-constraints.js'
import { untrusted } from './name.js'
import { compileRevocation, type CheckRevocation } from './revocation.js'
import { FORWARDED_KEY, type ForwardedOptions } from './schema.js'
import { extensionValue, readCertificateFields, type CertificateFields, type Link } from './x509.js'

/*
 * The steps of RFC 5280. Node verifies a chain only during a handshake, and there it lets weak keys
 * through. So every client certificate is judged here, whether it came directly or was forwarded.
 */

const MIN_RSA_BITS = 2048
const MIN_CURVE_BITS = 224
const DAMAGED = 'is damaged or cut short'

const NETSCAPE_TYPE = '2.16.840.1.113730.1.1'
const NETSCAPE_CLIENT_BIT = 0x80

// As in Node's TLS, no certificate policy is asked for, so those extensions restrict nothing.
const UNDERSTOOD_EXTENSIONS = [
  id_ce_keyUsage,
  id_ce_subjectAltName,
  id_ce_basicConstraints,
  id_ce_extKeyUsage,
  id_ce_nameConstraints,
  id_ce_cRLDistributionPoints,
  id_ce_certificatePolicies,
  id_ce_policyConstraints,
  id_ce_policyMappings,
  id_ce_inhibitAnyPolicy,
  NETSCAPE_TYPE
]

/** Takes a client's certificate and its intermediates, and does as `checkChain` does. */
type VerifyChain = (certificates: Certificates, now: number) => number

export function compilePathValidation({ ca, crl }: ForwardedOptions): VerifyChain {
  const caKey = [...FORWARDED_KEY, 'ca']
  const crlKey = [...FORWARDED_KEY, 'crl']
  const authorities = readAuthorities(readPem(ca, caKey), caKey)
  const checkRevocation =
    crl === undefined ? undefined : compileRevocation(readPem(crl, crlKey), crlKey)

  return (certificates, now) => {
    const chain = buildChain(certificates, authorities, now)
    if (chain !== undefined) return checkChain(chain, checkRevocation, now)
    throw untrusted('it is from another CA, or an intermediate certificate is missing')
  }
}

/**
 * Throws unless the chain is valid for a client now, and returns the time until which it stays so.
 * Its signatures must have been checked.
 */
export function checkChain(
  chain: Certificates,
  checkRevocation: CheckRevocation | undefined,
  now: number
): number {
  const links: Link[] = []
  for (const [depth, certificate] of chain.entries()) {
    const which = depth === 0 ? 'it' : 'its CA'
    if (depth === 0 && certificate.ca) throw untrusted("it is a CA's own")
    if (!isCurrent(certificate, now)) throw untrusted(`${which} has expired or is not valid yet`)
    const fields = readCertificateFields(certificate.raw)
    if (fields === undefined) throw untrusted(`${which} ${DAMAGED}`)
    // The top CA is trusted for being configured, not for its signature.
    const isTop = depth > 0 && depth === chain.length - 1
    if (!isTop && !fields.hasAcceptedAlgorithm) {
      throw untrusted(`${which} is signed with a weak or unsupported algorithm`)
    }
    const problem = problemWith(certificate, fields, depth) ?? problemBelow(fields, links)
    if (problem !== undefined) throw untrusted(`${which} ${problem}`)
    links.push({ certificate, fields })
  }
  const ends = chain.map(({ validTo }) => Date.parse(validTo))
  return Math.min(...ends, checkRevocation?.(links, now) ?? Infinity)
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

/** Why the certificate may not stand at this depth of a chain, where the client's is at 0. */
function problemWith(
  certificate: X509Certificate,
  { extensions, keyUsage }: CertificateFields,
  depth: number
): string | undefined {
  if (hasShortKey(certificate)) return 'has too short a key'
  if (
    extensions.some(({ extnID, critical }) => critical && !UNDERSTOOD_EXTENSIONS.includes(extnID))
  ) {
    return 'has a restriction that cannot be checked here'
  }
  // Node's `keyUsage` is the extended key usage. A certificate that states no usage allows any.
  const purposes = certificate.keyUsage as readonly string[] | undefined
  if (purposes?.includes(id_kp_clientAuth) === false) return 'is not meant for clients'
  if (depth > 0) return undefined

  // The bits follow a tag, a length and a count of unused bits.
  const netscapeType = extensionValue(extensions, NETSCAPE_TYPE)
  if (netscapeType !== undefined && ((netscapeType[3] ?? 0) & NETSCAPE_CLIENT_BIT) === 0) {
    return 'is not meant for clients'
  }
  return keyUsage?.includes('digitalSignature') === false ? 'is not meant for signing' : undefined
}

/** Why a CA may not have these certificates below it, the client's first. */
function problemBelow(authority: CertificateFields, below: readonly Link[]): string | undefined {
  // A CA's certificate for its own new key counts for neither limit.
  const counted = below.filter(
    ({ certificate }, depth) => depth === 0 || certificate.subject !== certificate.issuer
  )
  if (counted.length - 1 > authority.maxPathLength) return 'may not have so many CAs below it'
  const constraints = extensionValue(authority.extensions, id_ce_nameConstraints)
  if (constraints === undefined) return undefined
  const obeys = counted.every(({ fields }, depth) =>
    obeysConstraints(fields, depth === 0, constraints)
  )
  return obeys ? undefined : 'has name constraints that rule it out'
}

function hasShortKey({ publicKey }: X509Certificate): boolean {
  const { modulusLength = Infinity, namedCurve = '' } = publicKey.asymmetricKeyDetails ?? {}
  // A curve's name holds its size, as in prime192v1.
  const curveBits = Number(/\d{3}/.exec(namedCurve)?.[0] ?? Infinity)
  return modulusLength < MIN_RSA_BITS || curveBits < MIN_CURVE_BITS
}
