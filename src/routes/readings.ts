import { SwitchOnceError } from '../support/errors.js'

/*
 * Servers disagree on what a path means. We do not guess which one is behind us: a path is turned
 * into every reading that one of them could give it, and all readings must get the same answer.
 * A reading is a string of bytes (Latin-1), so that broken UTF-8 is never repaired into a match.
 */

const MAX_READINGS = 256
const MAX_READ_BYTES = 128 * 1024

const PLAIN_PATH = /^(?:\/[\w~:@=,+!$&'()*-][\w.~:@=,+!$&'()*-]*)*\/?$/
const DOT_SEGMENT = /\/\.\.?(?:\/|$)/
// Spaces in Latin-1, which Python trims. They come through forward auth. Escaped, they are parts of UTF-8 letters.
const RAW_SPACE_AT_END = /(?<![\x85\xa0])[\x85\xa0]+$/

const ESCAPE = /%([0-9a-f]{2})/gi
// These may not stand in a URL, so their escape is their one spelling and every server takes them so.
const ALWAYS_ESCAPED = /[\x7f-\xff "<>^`{|}]/

/** Servers apply these in any order and any number of times. */
const REWRITES: readonly ((path: string) => string)[] = [
  (path) => unescape(path, /[\w.~-]/),
  (path) => unescape(path, /[^/]/),
  (path) => unescape(path, /[^]/),
  (path) => path.replace(/;[^/]*/g, ''),
  (path) => path.replace(/;[^]*/, ''),
  // C ends a string at a NUL, and the $ of many regular expressions matches before a line feed.
  (path) => path.replace(/[?#\0\t-\r][^]*/, ''),
  (path) => path.replace(/(?<! ) +$/, ''),
  (path) => path.replace(/\/{2,}/g, '/'),
  // `new URL(path, base)` takes //name/rest for a host and a path.
  (path) => path.replace(/^\/{2,}[^/]+\/?/, '/')
]

/** Letter case and trailing slashes are left to PathTable, since they bear on the patterns too. */
export function readingsOf(path: string): readonly string[] {
  if (!path.startsWith('/')) throw badPath('does not start with a slash')
  if (PLAIN_PATH.test(path)) return [path]
  const readings = new Set([path, path.replace(RAW_SPACE_AT_END, '')].map(literalReading))
  for (const reading of readings) {
    if (reading.includes('\\')) throw badPath('holds a backslash')
    if (DOT_SEGMENT.test(reading)) throw badPath('holds a dot segment')
    if (readings.size > MAX_READINGS || readings.size * path.length > MAX_READ_BYTES)
      throw badPath('has too many readings')
    for (const rewrite of REWRITES) readings.add(rewrite(reading))
  }
  return [...readings]
}

export function literalReading(path: string): string {
  return unescape(
    path.replace(ESCAPE, (escape) => escape.toUpperCase()),
    ALWAYS_ESCAPED
  )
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
