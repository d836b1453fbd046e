import { settledWithin } from '../../support/promises.js'
import type { Issuers } from './issuers.js'

// A load balancer's probe may wait only a second, and one working issuer is enough to serve.
const SLOW_ISSUER_WAIT_MS = 500

export interface IssuerReadiness {
  /** The value of `iss`. */
  readonly issuer: string
  /** Whether there are keys to verify its tokens with. */
  readonly ready: boolean
}

/** Once one issuer has keys, another that is slow to answer is reported as not ready. */
export async function issuerReadiness(issuers: Issuers): Promise<IssuerReadiness[]> {
  const withKeys = new Set<string>()
  const probes = [...issuers].map(async ([issuer, entries]) => {
    await Promise.any(entries.map(({ keys }) => keys.ready()))
    withKeys.add(issuer)
  })
  const all = Promise.allSettled(probes)
  await Promise.any(probes).catch(() => {})
  await settledWithin(SLOW_ISSUER_WAIT_MS, all)
  return [...issuers.keys()].map((issuer) => ({ issuer, ready: withKeys.has(issuer) }))
}
