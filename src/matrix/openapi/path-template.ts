import { matchesPattern } from './patterns.js'

/** Stands in a path for a value that is not known before the run. It fits only a parameter. */
export const UNKNOWN = '\uFDD2'

const PARAMETER = /\{([^{}]+)\}/g
// @fastify/swagger writes the rest of a path as `{*}`, and AWS as `{proxy+}`.
const REST = /\{(\*|[^{}]+\+)\}$|\*$/

// Of two paths that fit, the one with the lower rank in the first segment that differs is served.
const RANKS = { text: 0, mixed: 1, restricted: 2, parameter: 3, rest: 4 }

interface Segment {
  /** The text around its parameters, so one more than there are of those. */
  readonly texts: readonly string[]
  /** For each parameter, the pattern of its values if it has one. */
  readonly patterns: readonly (string | undefined)[]
  readonly rank: number
}

/** A route's path, such as `/orders/{id}` or `/files/*`. A slash at its end does not count. */
export class PathTemplate {
  readonly #segments: readonly Segment[]
  readonly #hasRest: boolean

  /** `patterns` restricts the values of parameters, by their names. */
  constructor(path: string, patterns: ReadonlyMap<string, string> = new Map()) {
    this.#hasRest = REST.test(path)
    const parts = segmentsOf(path.replace(REST, '{*}'))
    this.#segments = parts.map((part) => {
      const names = [...part.matchAll(PARAMETER)].map(([, name = '']) => name)
      const texts = part.split(/\{[^{}]+\}/)
      const own = names.map((name) => patterns.get(name))
      return { texts, patterns: own, rank: rankOf(part, texts, own) }
    })
  }

  /** `parts` comes from `segmentsOf`. */
  matches(parts: readonly string[]): boolean {
    const { length } = this.#segments
    if (!this.#hasRest && parts.length !== length) return false
    return this.#segments.every((segment, index) => {
      const part = parts[index] ?? ''
      if (segment.rank === RANKS.rest) return part.startsWith(segment.texts[0] ?? '')
      return fits(segment, part)
    })
  }

  /** Negative where a router would prefer this one to the other, and 0 where it cannot tell. */
  compare(other: PathTemplate): number {
    for (const [index, mine] of this.#segments.entries()) {
      const theirs = other.#segments[index]
      if (theirs === undefined) return 1
      const order =
        mine.rank - theirs.rank || theirs.texts.join('').length - mine.texts.join('').length
      if (order !== 0) return order
    }
    return this.#segments.length - other.#segments.length
  }
}

/** The decoded segments of a path, without its query or a slash at its end. */
export function segmentsOf(path: string): string[] {
  const segments = path
    .replace(/[?#].*/, '')
    .replace(/\/$/, '')
    .split('/')
  return segments.map((segment) => {
    try {
      return decodeURIComponent(segment)
    } catch {
      return segment
    }
  })
}

/** A path with no names for its parameters, whether it has them as `{id}` or as `:id`. */
export function shapeOf(path: string): string {
  const braced = path.replace(REST, '*').replace(/(?<=[/.-]):\w+(\([^/]*\))?/g, '{id}')
  return segmentsOf(braced.replace(PARAMETER, '{}')).join('/')
}

function rankOf(part: string, texts: readonly string[], patterns: Segment['patterns']): number {
  if (patterns.length === 0) return RANKS.text
  if (part.endsWith('{*}')) return RANKS.rest
  if (texts.join('') !== '') return RANKS.mixed
  return patterns[0] === undefined ? RANKS.parameter : RANKS.restricted
}

/** Each parameter takes the least that it can, and the last takes what is left. */
function fits({ texts: [first = '', ...texts], patterns }: Segment, part: string): boolean {
  if (!part.startsWith(first)) return false
  let start = first.length
  for (const [index, text] of texts.entries()) {
    const isLast = index === texts.length - 1
    const end = isLast ? part.length - text.length : part.indexOf(text, start + 1)
    if (end <= start || !part.startsWith(text, end)) return false
    const value = part.slice(start, end)
    const pattern = patterns[index]
    if (pattern !== undefined && !value.includes(UNKNOWN) && !matchesPattern(pattern, value)) {
      return false
    }
    start = end + text.length
  }
  return start === part.length
}
