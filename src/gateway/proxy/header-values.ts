import type { Static } from '@sinclair/typebox'
import { OneOf } from '../../config/types.js'
import { encodeName } from '../../identity/names.js'
import { SwitchOnceError } from '../../support/errors.js'

export const HeaderEncoding = OneOf('percent', 'utf-8', 'latin1')

type Encoding = Static<typeof HeaderEncoding>

// As much as a client may send in all of its headers together.
const MAX_MAPPED_BYTES = 32 * 1024

/**
 * A value as it goes in a header, with one character for each byte. A list is joined by commas. It
 * throws for a value that would not arrive as it is, because a changed name is another user's.
 */
export function toHeaderValue(header: string, value: unknown, encoding: Encoding): string {
  const items: unknown[] = Array.isArray(value) ? value : [value]
  const encoded = items.map((item) => {
    const text = textOf(header, item)
    if (encoding === 'percent') return encodeName(text)
    // An item's own comma would make two items of it.
    const escaped = Array.isArray(value) ? text.replace(/[,%]/g, encodeURIComponent) : text
    return toBytes(header, escaped, encoding)
  })
  return encoded.join(',')
}

/** The same for a value of `upstreamHeaders`, which may be an attribute of any size. */
export function toMappedValue(header: string, value: unknown, encoding: Encoding): string {
  const encoded = toHeaderValue(header, value, encoding)
  if (encoded.length > MAX_MAPPED_BYTES) throw cannotSend(header, 'is over 32 KiB')
  return encoded
}

function textOf(header: string, item: unknown): string {
  if (typeof item === 'number' || typeof item === 'boolean') return String(item)
  if (typeof item !== 'string') throw cannotSend(header, 'is not text, a number or a list of those')
  if (/\p{Surrogate}/u.test(item)) throw cannotSend(header, 'is not valid Unicode')
  return item
}

function toBytes(header: string, text: string, encoding: 'utf-8' | 'latin1'): string {
  if (/\p{Cc}/u.test(text)) throw cannotSend(header, 'holds a control character')
  // Servers trim a value, so "root " would arrive as root.
  if (text !== text.trim()) throw cannotSend(header, 'starts or ends with a space')
  if (encoding === 'utf-8') return Buffer.from(text).toString('latin1')
  if (/[\u0100-\uffff]/.test(text)) throw cannotSend(header, 'holds a character outside Latin-1')
  return text
}

function cannotSend(header: string, problem: string): SwitchOnceError {
  return new SwitchOnceError(
    'NOT_SUPPORTED',
    `The value for the header ${header} ${problem}, so it cannot be sent to the service. ` +
      "Ask an administrator to correct it, or the gateway's configuration."
  )
}
