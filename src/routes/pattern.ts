import { OptionError, type KeyPath } from '../config/input-error.js'
import { literalReading } from './readings.js'

export const ANY_SEGMENT = Symbol(':name')

export interface PathPattern {
  readonly segments: readonly (string | typeof ANY_SEGMENT)[]
  /** The pattern ends in `/*`: it matches its own path and all below it. */
  readonly subtree: boolean
}

export function parsePattern(text: string, key: KeyPath): PathPattern {
  const subtree = text.endsWith('/*')
  const path = literalReading(Buffer.from(subtree ? text.slice(0, -2) : text).toString('latin1'))
  if (!text.startsWith('/')) throw new OptionError(key, 'must start with /')
  if (path.includes('*'))
    throw new OptionError(key, 'may hold * only as its whole last segment, as in /orders/*')
  if (/[?#;\\%]|\/\/|\/\.\.?(\/|$)/.test(path) || text.endsWith('//*')) {
    throw new OptionError(
      key,
      'must be a plain path: no query, ;params, needless escapes, backslashes, doubled slashes or dot segments'
    )
  }
  const segments = path.split('/').slice(1)
  // Either would be a rule that silently matches other paths than its author meant.
  if (
    segments.some(
      (segment) =>
        /^\{.*\}$/.test(segment) || (segment.startsWith(':') && !/^:[\w-]+$/.test(segment))
    )
  ) {
    throw new OptionError(key, 'must write a parameter as a whole segment, as in /orders/:id')
  }
  return {
    subtree,
    segments: segments.map((segment) => (segment.startsWith(':') ? ANY_SEGMENT : segment))
  }
}

/** Whether every path that `inner` matches is matched by `outer`. */
export function patternCovers(outer: PathPattern, inner: PathPattern): boolean {
  const longEnough = outer.subtree
    ? outer.segments.length <= inner.segments.length
    : !inner.subtree && outer.segments.length === inner.segments.length
  return (
    longEnough &&
    outer.segments.every(
      (segment, index) =>
        segment === inner.segments[index] ||
        (segment === ANY_SEGMENT && inner.segments[index] !== '')
    )
  )
}
