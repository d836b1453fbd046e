const STATUS = {
  BAD_HEADER: 400,
  BAD_PATH: 400,
  BAD_REQUEST: 400,
  REASON_REQUIRED: 400,
  UNAUTHENTICATED: 401,
  CALLER_DISABLED: 401,
  STEP_UP_REQUIRED: 401,
  NOT_PERMITTED: 403,
  TARGET_UNKNOWN: 403,
  TARGET_DISABLED: 403,
  ROUTE_FORBIDS: 403,
  ACCESS_DENIED: 403,
  USER_UNKNOWN: 404,
  USER_DISABLED: 409,
  NOT_SUPPORTED: 501,
  UPSTREAM_FAILED: 502,
  UNAVAILABLE: 503,
  UPSTREAM_TIMEOUT: 504
} as const

export type ErrorName = keyof typeof STATUS

export type ErrorCode = `SWITCH_ONCE_${ErrorName}`

interface ErrorDetails {
  /** The check that failed, for the audit record. */
  readonly check?: string
  /** The value of `WWW-Authenticate`. */
  readonly challenge?: string
  /** For the service's log. It may name hosts, so it never reaches the client. */
  readonly cause?: unknown
}

/**
 * A refusal, or a failure with a stable code. The message is safe to show to the client.
 *
 * @example
 * if (error instanceof SwitchOnceError && error.code === 'SWITCH_ONCE_CALLER_DISABLED') showHelp()
 */
export class SwitchOnceError extends Error {
  readonly code: ErrorCode
  readonly statusCode: number
  // Private, so that an error handler that spreads the error cannot tell a client which check failed.
  readonly #details: ErrorDetails

  constructor(name: ErrorName, message: string, details: ErrorDetails = {}) {
    super(message, details.cause === undefined ? undefined : { cause: details.cause })
    this.code = `SWITCH_ONCE_${name}`
    this.statusCode = STATUS[name]
    this.#details = details
  }

  override get name(): string {
    return 'SwitchOnceError'
  }
  get check(): string | undefined {
    return this.#details.check
  }
  get challenge(): string | undefined {
    return this.#details.challenge
  }
}

/** `what` is a plain description, such as "The user directory". Its address stays in `cause`. */
export function unavailable(what: string, cause: unknown): SwitchOnceError {
  return new SwitchOnceError('UNAVAILABLE', `${what} is not available. Try again shortly.`, {
    cause
  })
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error)
}
