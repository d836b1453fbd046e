import { OptionError, type KeyPath } from '../config/input-error.js'
import { literalReading } from './readings.js'

export const ANY_SEGMENT = Symbol(':name')

export type Segment = string | typeof ANY_SEGMENT

export interface PathPattern {
  readonly segments: readonly Segment[]
  /** The pattern ends in `/*`: it matches its own path and all below it. */
  readonly subtree: boolean
}

// A query, a fragment, ;params, a backslash, an escape, a doubled slash or a dot segment.
const NOT_PLAIN = /[?#;\\%]|\/\/|\/\.\.?(\/|$)/

export function parsePattern(text: string, key: KeyPath): PathPattern {
  const subtree = text.endsWith('/*')
  const base = subtree ? text.slice(0, -2) : text
  const path = literalReading(Buffer.from(base).toString('latin1'))
  if (!text.startsWith('/')) throw new OptionError(key, 'must start with /')
  if (path.includes('*')) {
    throw new OptionError(key, 'may hold * only as its whole last segment, as in /orders/*')
  }
  if (NOT_PLAIN.test(path) || text.endsWith('//*')) {
    throw new OptionError(
      key,
      'must be a plain path: no query, ;params, needless escapes, backslashes, ' +
        'doubled slashes or dot segments'
    )
  }
  const segments = path.split('/').slice(1)
  if (segments.some(isMisspeltParameter)) {
    throw new OptionError(key, 'must write a parameter as a whole segment, as in /orders/:id')
  }
  return {
    subtree,
    segments: segments.map((segment) => (segment.startsWith(':') ? ANY_SEGMENT : segment))
  }
}

/** A rule with `{id}` or `:id.json` would silently match other paths than its author meant. */
function isMisspeltParameter(segment: string): boolean {
  if (segment.startsWith(':')) return !/^:[\w-]+$/.test(segment)
  return /^\{.*\}$/.test(segment)
}

/** Whether every path that `inner` matches is matched by `outer`. */
export function patternCovers(outer: PathPattern, inner: PathPattern): boolean {
  const lengthFits = outer.subtree
    ? outer.segments.length <= inner.segments.length
    : !inner.subtree && outer.segments.length === inner.segments.length
  if (!lengthFits) return false
  return outer.segments.every((segment, index) => {
    const innerSegment = inner.segments[index]
    return segment === ANY_SEGMENT ? innerSegment !== '' : segment === innerSegment
  })
}
