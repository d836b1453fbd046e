/** The part of pino that the code in src/ uses. */
export interface Logger {
  info(details: object, message: string): void
  warn(details: object, message: string): void
  error(details: object, message: string): void
}

/** An issuer's key set as it was fetched. The times are in milliseconds since the epoch. */
export interface FetchedKeySet {
  readonly text: string
  readonly fetchedAt: number
  readonly expiresAt: number
}

/** What the code in src/ needs from the process around it. */
export interface Context {
  readonly log: Logger
  /** Milliseconds since the epoch. */
  readonly now: () => number
  /** Set in the gateway, from `trustedProxies`. */
  readonly isTrustedProxy?: (address: string | undefined) => boolean
  /** Set in the gateway, so that fetched keys outlive a reload. */
  readonly keySets?: Map<string, FetchedKeySet>
  /** Set where the gateway keeps metrics. */
  readonly onCacheLookup?: (cache: 'token' | 'directory', hit: boolean) => void
}
