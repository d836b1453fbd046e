/** The part of pino that the rules use. */
export interface Logger {
  info(details: object, message: string): void
  warn(details: object, message: string): void
  error(details: object, message: string): void
}

/** What the rules need from the process around them. */
export interface Context {
  readonly log: Logger
  /** Milliseconds since the epoch. */
  readonly now: () => number
  /** Set in the gateway, from `trustedProxies`. */
  readonly isTrustedProxy?: (address: string | undefined) => boolean
  /** Set where the gateway keeps metrics. */
  readonly onCacheLookup?: (cache: 'token' | 'directory', hit: boolean) => void
}
