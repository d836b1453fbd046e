import { X509Certificate } from 'node:crypto'
import { OptionError, type KeyPath } from '../../config/input-error.js'
import { extensionsOf, membersOf, pemBlocks, readSigned, TAG } from './der.js'
import { untrusted } from './name.js'
import type { CheckRevocation } from './revocation.js'

/* Node verifies a chain only during a handshake, so for a forwarded certificate the steps of RFC 5280 are taken here. */

export const MAX_CHAIN_LENGTH = 6
const MIN_RSA_BITS = 2048
const CLIENT_AUTH = '1.3.6.1.5.5.7.3.2'
const DIGITAL_SIGNATURE = 0x80

const EXTENSION = {
  keyUsage: '551d0f',
  subjectAltName: '551d11',
  basicConstraints: '551d13',
  certificatePolicies: '551d20',
  extendedKeyUsage: '551d25'
}
const UNDERSTOOD = Object.values(EXTENSION)
const NAME_CONSTRAINTS = '551d1e'

interface Trust {
  readonly authorities: readonly X509Certificate[]
  readonly checkRevocation: CheckRevocation | undefined
}

export function readAuthorities(pem: string, key: KeyPath): X509Certificate[] {
  const blocks = pemBlocks(pem, 'CERTIFICATE')
  if (blocks.length === 0) throw new OptionError(key, 'has no "-----BEGIN CERTIFICATE-----" block')
  return blocks.map((der, index) => {
    const authority = parseCertificate(der)
    const problem =
      authority === undefined
        ? 'is damaged or cut short'
        : authority.ca
          ? problemWith(authority, 1, false)
          : "is not a CA's: it lacks basicConstraints CA:TRUE, or keyCertSign"
    if (problem !== undefined) throw new OptionError(key, `certificate ${index + 1} ${problem}`)
    return authority!
  })
}

export function parseCertificate(der: Buffer): X509Certificate | undefined {
  try {
    const certificate = new X509Certificate(der)
    // Node looks for PEM first, and would find someone else's certificate that the sender has put inside their own.
    return certificate.raw.equals(der) ? certificate : undefined
  } catch {
    return undefined
  }
}

/** Throws unless `leaf` is good for a client now. Returns the time until which it stays so. */
export function verifyChain(
  leaf: X509Certificate,
  intermediates: readonly X509Certificate[],
  trust: Trust,
  now: number
): number {
  const chain = buildChain(
    leaf,
    descendants(intermediates, trust.authorities),
    trust.authorities,
    now
  )
  if (leaf.ca) throw untrusted("it is a CA's own")
  return Math.min(
    ...chain.map((certificate, depth) => {
      const issuer = chain[depth + 1]
      const problem = isCurrent(certificate, now)
        ? problemWith(certificate, depth, issuer !== undefined)
        : 'has expired or is not valid yet'
      if (problem !== undefined) throw untrusted(`${depth === 0 ? 'it' : 'its CA'} ${problem}`)
      const clearedUntil = issuer && trust.checkRevocation?.(certificate, issuer, now)
      return Math.min(Date.parse(certificate.validTo), clearedUntil ?? Infinity)
    })
  )
}

/** Those that stem from a CA of ours. No other's key is ever used, since a key can be made to be slow. */
function descendants(
  intermediates: readonly X509Certificate[],
  authorities: readonly X509Certificate[]
): X509Certificate[] {
  const known = [...authorities]
  for (const issuer of known)
    known.push(
      ...intermediates.filter((other) => !known.includes(other) && hasIssued(issuer, other))
    )
  return known.slice(authorities.length)
}

/** From the leaf up to the highest of our own CAs, so that a root can revoke an intermediate that is also listed. */
function buildChain(
  leaf: X509Certificate,
  intermediates: readonly X509Certificate[],
  authorities: readonly X509Certificate[],
  now: number
): X509Certificate[] {
  const chain = [leaf]
  const issuerAmong = (candidates: readonly X509Certificate[]): X509Certificate | undefined => {
    const issuers = candidates.filter(
      (candidate) => !chain.includes(candidate) && hasIssued(candidate, chain.at(-1)!)
    )
    // A renewed CA may be listed beside its expired self.
    return issuers.find((issuer) => isCurrent(issuer, now)) ?? issuers[0]
  }
  for (
    let ours = false;
    chain.length <= MAX_CHAIN_LENGTH;
    ours = authorities.includes(chain.at(-1)!)
  ) {
    const top = chain.at(-1)!
    if (ours && top.checkIssued(top)) return chain
    const issuer = issuerAmong(authorities) ?? (ours ? undefined : issuerAmong(intermediates))
    if (issuer !== undefined) chain.push(issuer)
    else if (ours) return chain
    else break
  }
  throw untrusted('it is from another CA, or an intermediate certificate is missing')
}

function hasIssued(issuer: X509Certificate, certificate: X509Certificate): boolean {
  return issuer.ca && certificate.checkIssued(issuer) && certificate.verify(issuer.publicKey)
}

function isCurrent({ validFrom, validTo }: X509Certificate, now: number): boolean {
  return Date.parse(validFrom) <= now && now <= Date.parse(validTo)
}

function problemWith(
  certificate: X509Certificate,
  depth: number,
  hasIssuer: boolean
): string | undefined {
  const signed = readSigned(certificate.raw)
  const extensions = extensionsOf(signed, TAG.extensions)
  const valueOf = (wanted: string): Buffer | undefined =>
    extensions.find(({ id }) => id === wanted)?.value

  if (hasIssuer && signed.digest === undefined)
    return 'is signed with a weak or unsupported algorithm'
  if ((certificate.publicKey.asymmetricKeyDetails?.modulusLength ?? Infinity) < MIN_RSA_BITS)
    return 'has too short a key'
  if (
    extensions.some(
      ({ id, critical }) => id === NAME_CONSTRAINTS || (critical && !UNDERSTOOD.includes(id))
    )
  ) {
    return 'has name constraints, or another restriction that cannot be checked here'
  }
  // Node's `keyUsage` is the extended key usage. A certificate that states no usage may be put to any.
  const purposes = certificate.keyUsage as readonly string[] | undefined
  if (purposes?.includes(CLIENT_AUTH) === false) return 'is not meant for clients'
  if (depth === 0) {
    // The first byte of flags follows the tag, the length and the count of unused bits.
    const usage = valueOf(EXTENSION.keyUsage)
    return usage === undefined || ((usage[3] ?? 0) & DIGITAL_SIGNATURE) !== 0
      ? undefined
      : 'is not meant for signing'
  }
  const maxCasBelow = membersOf(valueOf(EXTENSION.basicConstraints)!).find(
    ({ tag }) => tag === TAG.integer
  )
  return maxCasBelow !== undefined && depth - 1 > parseInt(maxCasBelow.body.toString('hex'), 16)
    ? 'may not have so many CAs below it'
    : undefined
}
