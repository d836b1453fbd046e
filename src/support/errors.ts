import { types } from 'node:util'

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

/** An error code without its prefix. */
export type ErrorName = keyof typeof STATUS

/** The stable code of a `SwitchOnceError`. */
export type ErrorCode = `SWITCH_ONCE_${ErrorName}`

interface ErrorDetails {
  /** The check that failed, for the audit record. */
  readonly check?: string | undefined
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
  /** The stable code, which is also sent in the `X-Switch-User-Error` header. */
  readonly code: ErrorCode
  /** The HTTP status that goes with the code. */
  readonly statusCode: number
  // This is private, so that an error handler that spreads the error cannot reveal to a client
  // which check failed.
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

  /** The check that failed, as in the audit record. Do not show it to the client. */
  get check(): string | undefined {
    return this.#details.check
  }

  /** The value for `WWW-Authenticate`, where this error has one of its own. */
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
  // Under Jest, Node's own errors come from another realm, where `instanceof` misses them.
  return error instanceof Error || types.isNativeError(error) ? error.message : String(error)
}
