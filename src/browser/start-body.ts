import { SwitchOnceError } from '../support/errors.js'
import { MAX_REASON_BYTES } from '../identity/headers.js'
import { isUsableName, MAX_NAME_BYTES } from '../identity/names.js'
import { jsonBodyText, parseObject } from '../support/json.js'

// The whole body goes into the cookie. A browser silently drops a cookie of over 4,096 bytes, and
// would then carry on as the caller.
const MAX_BODY_BYTES = 2048

// A path on this origin. Browsers read `//host` as another origin, and also `/\host` and
// `/<tab>/host`.
const OWN_PATH = /^\/(?!\/)[!-[\]-~]*$/

export interface StartBody {
  readonly user: string
  readonly reason: string | undefined
  readonly returnTo: string | undefined
}

/** Reads the body of `POST /impersonation`. It must be JSON, which an HTML form cannot send. */
export function readStartBody(contentType: string | undefined, body: unknown): StartBody {
  const text = jsonBodyText(contentType, body)
  if (Buffer.byteLength(text) > MAX_BODY_BYTES) {
    throw badBody(`The body is over ${MAX_BODY_BYTES} bytes. Shorten returnTo or reason.`)
  }
  const { user, reason = null, returnTo = null, ...rest } = parseObject(text) ?? {}
  if (user === undefined || Object.keys(rest).length > 0) {
    throw badBody(
      'Send {"user": "name"}, with reason and returnTo if you like and no other key, as ' +
        'Content-Type: application/json.'
    )
  }
  if (typeof user !== 'string' || !isUsableName(user)) {
    throw badBody(
      `Send user as a username of up to ${MAX_NAME_BYTES} bytes with no control character.`
    )
  }
  if (reason !== null && !isReason(reason)) {
    throw badBody(`Send reason as one line of up to ${MAX_REASON_BYTES} bytes.`)
  }
  if (returnTo !== null && !isOwnPath(returnTo)) {
    throw badBody(
      'Send returnTo as a path on this origin, such as /admin?page=2. Percent-encode spaces, ' +
        'backslashes and all that is not ASCII.'
    )
  }
  return { user, reason: reason?.trim() || undefined, returnTo: returnTo ?? undefined }
}

function isReason(value: unknown): value is string {
  if (typeof value !== 'string') return false
  return Buffer.byteLength(value) <= MAX_REASON_BYTES && !/\p{Cc}/u.test(value)
}

function isOwnPath(value: unknown): value is string {
  return typeof value === 'string' && OWN_PATH.test(value)
}

function badBody(message: string): SwitchOnceError {
  return new SwitchOnceError('BAD_REQUEST', message)
}
