import { SwitchOnceError } from '../support/errors.js'

/*
 * Servers disagree on what a path means. We do not guess which one is behind us: a path is turned
 * into every reading that one of them could give it, and all readings must get the same answer.
 * A reading is a string of bytes (Latin-1), so that broken UTF-8 is never repaired into a match.
 */

/** The literal reading comes first. */
export type Readings = readonly [string, ...string[]]

const MAX_READINGS = 256
const MAX_READ_BYTES = 128 * 1024

// A path that has only one reading, as most do.
const PLAIN_PATH = /^(?:\/[\w~:@=,+!$&'()*-][\w.~:@=,+!$&'()*-]*)*\/?$/
const DOT_SEGMENT = /\/\.\.?(?:\/|$)/
// These two bytes are spaces in Latin-1, which Python trims. They can arrive raw through forward
// auth. When they are escaped, they are parts of UTF-8 letters and are left alone.
const RAW_SPACE_AT_END = /(?<![\x85\xa0])[\x85\xa0]+$/

const ESCAPE = /%([0-9a-f]{2})/gi
// These may not stand in a URL, so the escape is their only spelling and every server decodes it.
const ALWAYS_ESCAPED = /[\x7f-\xff "<>^`{|}]/

/** Servers apply these in any order and any number of times. */
const REWRITES: readonly ((path: string) => string)[] = [
  // Decode the unreserved characters, all but the slash, or everything.
  (path) => unescape(path, /[\w.~-]/),
  (path) => unescape(path, /[^/]/),
  (path) => unescape(path, /[^]/),
  // Drop the ;params of each segment, or all that follows the first semicolon.
  (path) => path.replace(/;[^/]*/g, ''),
  (path) => path.replace(/;[^]*/, ''),
  // C ends a string at a NUL, and the $ of many regular expressions matches before a line feed.
  (path) => path.replace(/[?#\0\t-\r][^]*/, ''),
  // Trim spaces at the end, and merge slashes.
  (path) => path.replace(/(?<! ) +$/, ''),
  (path) => path.replace(/\/{2,}/g, '/'),
  // `new URL(path, base)` takes //name/rest for a host and a path.
  (path) => path.replace(/^\/{2,}[^/]+\/?/, '/')
]

/** Letter case and trailing slashes are left to PathTable, since they bear on the patterns too. */
export function readingsOf(path: string): Readings {
  if (!path.startsWith('/')) throw badPath('does not start with a slash')
  if (PLAIN_PATH.test(path)) return [path]
  const literal = literalReading(path)
  const readings = new Set([literal, literalReading(path.replace(RAW_SPACE_AT_END, ''))])
  // The loop also visits the readings that it adds, so it ends when no rewrite gives a new one.
  for (const reading of readings) {
    if (reading.includes('\\')) throw badPath('holds a backslash')
    if (DOT_SEGMENT.test(reading)) throw badPath('holds a dot segment')
    if (readings.size > MAX_READINGS || readings.size * path.length > MAX_READ_BYTES) {
      throw badPath('has too many readings')
    }
    for (const rewrite of REWRITES) readings.add(rewrite(reading))
  }
  readings.delete(literal)
  return [literal, ...readings]
}

/**
 * The path as sent, with its escapes in upper case, and those that every server decodes decoded.
 */
export function literalReading(path: string): string {
  const upperCased = path.replace(ESCAPE, (escape) => escape.toUpperCase())
  return unescape(upperCased, ALWAYS_ESCAPED)
}

/**
 * A reading as text in lower case. It goes through upper case, which also joins the letters that
 * only some servers take for ASCII ones: ſ, ı and the Kelvin sign.
 */
export function lowerCase(reading: string): string {
  return Buffer.from(reading, 'latin1').toString().toUpperCase().toLowerCase()
}

/** `lowerCase`, which then also takes İ for i, and composes accents (NFC). */
export function foldCase(reading: string): string {
  if (!/[\x80-\xff]/.test(reading)) return reading.toLowerCase()
  const folded = lowerCase(reading).replaceAll('i\u0307', 'i')
  // Normalizing is quadratic in a run of combining marks, so long runs are broken up, as in
  // Unicode's stream-safe form.
  return folded.replace(/\p{M}{30}/gu, '$&\u034f').normalize('NFC')
}

export function badPath(problem: string): SwitchOnceError {
  return new SwitchOnceError('BAD_PATH', `The path ${problem}. Send it in its plain spelling.`)
}

function unescape(path: string, wanted: RegExp): string {
  return path.replace(ESCAPE, (escape, hex: string) => {
    const character = String.fromCharCode(parseInt(hex, 16))
    return wanted.test(character) ? character : escape
  })
}

export function withoutQuery(url: string): string {
  const query = url.indexOf('?')
  return query === -1 ? url : url.slice(0, query)
}
