import { isUtf8 } from 'node:buffer'
import { SwitchOnceError } from '../support/errors.js'
import { isUsableName, MAX_NAME_BYTES, PLAIN_NAME } from './names.js'

/**
 * The request header that names the target.
 *
 * @example
 * await fetch(url, { headers: { authorization, [SWITCH_USER_ONCE_HEADER]: 'dtanner' } })
 */
export const SWITCH_USER_ONCE_HEADER = 'X-Switch-User-Once'

// In lower case, as Node keys them.
export const TARGET_HEADER = 'x-switch-user-once'
export const REASON_HEADER = 'x-switch-user-reason'
export const SWITCHED_HEADER = 'x-switched-user'
export const SWITCHED_ALIAS_HEADER = 'x-switched-alias'
export const ERROR_HEADER = 'x-switch-user-error'

export const MAX_REASON_BYTES = 512

// The version, the trace's id, the parent's id and flags. Version ff and ids of zeros are invalid.
const TRACEPARENT =
  /^(?!ff)([\da-f]{2})-(?!0{32})([\da-f]{32})-(?!0{16})[\da-f]{16}-[\da-f]{2}(-[^,]*)?$/

/** As Node gives them: names in lower case, values in Latin-1, and repeats joined by commas. */
export type RequestHeaders = Readonly<Record<string, string | string[] | undefined>>

export function headerValue(headers: RequestHeaders, name: string): string | undefined {
  const value = headers[name]
  return Array.isArray(value) ? value.join(', ') : value
}

/** The username in a value of X-Switch-User-Once. Throws BAD_HEADER. */
export function parseTarget(value: string): string {
  if (value.length <= MAX_NAME_BYTES && PLAIN_NAME.test(value)) return value
  if (value === '') throw badTarget('is empty. Name a user, or leave the header out')
  if (value.length > MAX_NAME_BYTES) {
    throw badTarget(`is over ${MAX_NAME_BYTES} bytes. Send one username`)
  }
  if (value.includes(',')) {
    throw badTarget('is repeated or holds a comma. Send it once, and write a comma as %2C')
  }
  let name: string
  try {
    name = decodeURIComponent(decodeBytes(value)).normalize('NFC')
  } catch {
    throw badTarget('is badly escaped. Percent-encode the name as UTF-8, and write % as %25')
  }
  if (!isUsableName(name)) {
    throw badTarget('holds a control character or is too long. Send one username')
  }
  return name
}

/** The text in a value of X-Switch-User-Reason, or undefined if it is blank. Throws BAD_HEADER. */
export function parseReason(value: string | undefined): string | undefined {
  if (value === undefined) return undefined
  if (value.length > MAX_REASON_BYTES) {
    throw new SwitchOnceError(
      'BAD_HEADER',
      `X-Switch-User-Reason is over ${MAX_REASON_BYTES} bytes. Shorten it.`
    )
  }
  const reason = decodeBytes(value).trim()
  return reason === '' ? undefined : reason
}

/** The trace's id, if the request has one valid `traceparent` (W3C Trace Context). */
export function traceIdOf(headers: RequestHeaders): string | undefined {
  const traceparent = headerValue(headers, 'traceparent')
  if (traceparent === undefined) return undefined
  const [, version, traceId, moreFields] = TRACEPARENT.exec(traceparent) ?? []
  // Only a later version may add fields.
  return version === '00' && moreFields !== undefined ? undefined : traceId
}

/**
 * Whether the request asks for a WebSocket. A front proxy drops `Upgrade` from its question to
 * forward auth, so any header of the handshake counts.
 */
export function isWebSocketHandshake(headers: RequestHeaders): boolean {
  const protocols = headerValue(headers, ':protocol') ?? headerValue(headers, 'upgrade') ?? ''
  if (protocols.toLowerCase().includes('websocket')) return true
  return Object.keys(headers).some((name) => name.startsWith('sec-websocket-'))
}

/** curl sends UTF-8 and fetch sends Latin-1. */
function decodeBytes(value: string): string {
  // Only `inject` can hand over characters beyond Latin-1, and those are text already.
  if (/[\u0100-\uffff]/.test(value)) return value
  const bytes = Buffer.from(value, 'latin1')
  return isUtf8(bytes) ? bytes.toString() : value
}

function badTarget(problem: string): SwitchOnceError {
  return new SwitchOnceError('BAD_HEADER', `${SWITCH_USER_ONCE_HEADER} ${problem}.`)
}
