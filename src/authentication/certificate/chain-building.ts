import type { X509Certificate } from 'node:crypto'

export const MAX_CHAIN_LENGTH = 6

export type Certificates = readonly X509Certificate[]

/**
 * The chain from `leaf` to a configured CA, with each signature checked, or undefined if there is
 * none. It runs up to the highest such CA, so that a root can revoke a configured intermediate.
 */
export function buildChain(
  [leaf, ...sent]: Certificates,
  authorities: Certificates,
  now: number
): Certificates | undefined {
  if (leaf === undefined) return undefined
  const intermediates = descendantsOf(authorities, sent)
  const chain = [leaf]
  let top = leaf
  while (chain.length <= MAX_CHAIN_LENGTH) {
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
  return undefined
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

export function isCurrent({ validFrom, validTo }: X509Certificate, now: number): boolean {
  return Date.parse(validFrom) <= now && now <= Date.parse(validTo)
}
