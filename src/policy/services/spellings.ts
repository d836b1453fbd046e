import { badPath, foldCase, lowerCase, readingsOf } from '../../routes/readings.js'

// Each one costs a call to the service.
const MAX_SPELLINGS = 16

// These cannot stand in a URL's path. To a service that parses URLs, a raw ? or # would end it.
const MUST_ESCAPE = /[^!-~]|["#<>?^`{|}]|%(?![0-9a-f]{2})/gi

/**
 * Every path that some server would take this one for, as it would be written in a URL: each
 * reading, also in lower case, with its case folded as route rules fold it, and without a trailing
 * slash. The path as it was sent comes first. Throws BAD_PATH.
 */
export function spellingsOf(path: string): string[] {
  const spellings = new Set<string>()
  for (const reading of readingsOf(path)) {
    // The service compares by itself, so it is shown the path both before and after normalizing.
    const variants = [
      Buffer.from(reading, 'latin1'),
      Buffer.from(lowerCase(reading)),
      Buffer.from(foldCase(reading))
    ]
    for (const spelling of variants.map(escape)) {
      spellings.add(spelling)
      spellings.add(withoutTrailingSlash(spelling))
    }
  }
  if (spellings.size > MAX_SPELLINGS) {
    throw badPath('has too many spellings to put to the policy service')
  }
  return [...spellings]
}

function withoutTrailingSlash(path: string): string {
  return path !== '/' && path.endsWith('/') ? path.slice(0, -1) : path
}

function escape(bytes: Buffer): string {
  return bytes
    .toString('latin1')
    .replace(MUST_ESCAPE, (byte) => `%${byte.charCodeAt(0).toString(16).padStart(2, '0')}`)
    .replace(/%[0-9a-f]{2}/gi, (escaped) => escaped.toUpperCase())
}
