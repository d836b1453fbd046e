import { badPath, readingsOf } from '../../routes/readings.js'

// Each one costs a call to the service.
const MAX_SPELLINGS = 16

// What cannot stand in a URL's path. A decoded ? or # would otherwise end it, in a service that parses URLs.
const MUST_ESCAPE = /[^!-~]|["#<>?^`{|}]|%(?![0-9a-f]{2})/gi

/**
 * Every path that some server would take this one for, as it would be written in a URL: each reading,
 * also in lower case and without a trailing slash. The path as it was sent comes first. Throws BAD_PATH.
 */
export function spellingsOf(path: string): string[] {
  const spellings = new Set(
    readingsOf(path)
      .map((reading) => Buffer.from(reading, 'latin1'))
      .flatMap((bytes) => [bytes, Buffer.from(bytes.toString().toUpperCase().toLowerCase())])
      .map(escape)
      .flatMap((spelling) => [spelling, spelling.replace(/(?<=.)\/$/, '')])
  )
  if (spellings.size > MAX_SPELLINGS)
    throw badPath('has too many spellings to put to the policy service')
  return [...spellings]
}

function escape(bytes: Buffer): string {
  return bytes
    .toString('latin1')
    .replace(MUST_ESCAPE, (byte) => `%${byte.charCodeAt(0).toString(16).padStart(2, '0')}`)
    .replace(/%[0-9a-f]{2}/gi, (escaped) => escaped.toUpperCase())
}
