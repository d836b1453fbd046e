/** The part of pino that the code in src/ uses. */
export interface Logger {
  info(details: object, message: string): void
  warn(details: object, message: string): void
  error(details: object, message: string): void
}

/** What the code in src/ needs from the process around them. */
export interface Context {
  readonly log: Logger
  /** Milliseconds since the epoch. */
  readonly now: () => number
  /** Set in the gateway, from `trustedProxies`. */
  readonly isTrustedProxy?: (address: string | undefined) => boolean
  /** Set where the gateway keeps metrics. */
  readonly onCacheLookup?: (cache: 'token' | 'directory', hit: boolean) => void
}
