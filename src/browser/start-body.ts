import { SwitchOnceError } from '../support/errors.js'
import { MAX_REASON_BYTES } from '../identity/headers.js'
import { isUsableName, MAX_NAME_BYTES } from '../identity/names.js'
import { parseObject } from '../support/json.js'

// It all goes into the cookie. A browser drops one of over 4,096 bytes without a word, and would carry on as the caller.
const MAX_BODY_BYTES = 2048

// Browsers read `//host` as another origin, and also `/\host` and `/<tab>/host`.
const OWN_PATH = /^\/(?!\/)[!-[\]-~]*$/

export interface StartBody {
  readonly user: string
  readonly reason: string | undefined
  readonly returnTo: string | undefined
}

/** Reads the body of `POST /impersonation`. No form can send it, since no form can say that it is JSON. */
export function readStartBody(contentType: string | undefined, body: unknown): StartBody {
  const text =
    /^application\/json\s*(;|$)/i.test(contentType ?? '') && typeof body === 'string' ? body : ''
  if (Buffer.byteLength(text) > MAX_BODY_BYTES)
    throw badBody(`The body is over ${MAX_BODY_BYTES} bytes. Shorten returnTo or reason.`)
  const { user, reason = null, returnTo = null, ...rest } = parseObject(text) ?? {}
  if (user === undefined || Object.keys(rest).length > 0) {
    throw badBody(
      'Send {"user": "name"}, with reason and returnTo if you like and no other key, as Content-Type: application/json.'
    )
  }
  if (typeof user !== 'string' || !isUsableName(user)) {
    throw badBody(
      `Send user as a username of up to ${MAX_NAME_BYTES} bytes with no control character.`
    )
  }
  if (
    reason !== null &&
    (typeof reason !== 'string' ||
      Buffer.byteLength(reason) > MAX_REASON_BYTES ||
      /\p{Cc}/u.test(reason))
  ) {
    throw badBody(`Send reason as one line of up to ${MAX_REASON_BYTES} bytes.`)
  }
  if (returnTo !== null && (typeof returnTo !== 'string' || !OWN_PATH.test(returnTo))) {
    throw badBody(
      'Send returnTo as a path on this origin, such as /admin?page=2. Percent-encode spaces, backslashes and all that is not ASCII.'
    )
  }
  return { user, reason: reason?.trim() || undefined, returnTo: returnTo ?? undefined }
}

function badBody(message: string): SwitchOnceError {
  return new SwitchOnceError('BAD_REQUEST', message)
}
