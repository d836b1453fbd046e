import { ANY_SEGMENT, type PathPattern, type Segment } from './pattern.js'
import { foldCase, type Readings } from './readings.js'

type Entry<T> = readonly [PathPattern, T]

/** A node of a trie of path segments. */
interface TrieNode<T> {
  readonly children: Map<Segment, TrieNode<T>>
  /** The values whose pattern ends here, in order of rank. */
  readonly exact: Ranked<T>[]
  /** The values whose pattern ends here in `/*`, in order of rank. */
  readonly subtree: Ranked<T>[]
}

/** `rank` is the entry's place in the table. The lowest wins. */
interface Ranked<T> {
  readonly rank: number
  readonly value: T
}

/** How a server compares a path with its routes. */
interface Comparison {
  readonly ignoreCase: boolean
  readonly ignoreTrailingSlash: boolean
}

interface Trie<T> {
  readonly comparison: Comparison
  readonly root: TrieNode<T>
}

const STRICT: Comparison = { ignoreCase: false, ignoreTrailingSlash: false }
const LENIENT: readonly Comparison[] = [
  { ignoreCase: true, ignoreTrailingSlash: false },
  { ignoreCase: false, ignoreTrailingSlash: true },
  { ignoreCase: true, ignoreTrailingSlash: true }
]

// The bytes that `foldCase` may change.
const FOLDABLE = /[A-Z\x80-\xff]/

export const AMBIGUOUS = Symbol('ambiguous')

/** Patterns in order, kept as one trie for each comparison, so that a thousand cost what ten do. */
export class PathTable<T> {
  readonly #strict: Trie<T>
  /** The strict trie comes first. */
  readonly #tries: readonly Trie<T>[]
  /** No pattern has a trailing slash, or a letter that case folding changes. */
  readonly #patternsArePlain: boolean
  /** The number of segments in the longest pattern. */
  readonly #depth: number

  constructor(entries: readonly Entry<T>[]) {
    this.#strict = buildTrie(entries, STRICT)
    this.#tries = [this.#strict, ...LENIENT.map((comparison) => buildTrie(entries, comparison))]
    const patterns = entries.map(([pattern]) => pattern.segments)
    this.#depth = patterns.reduce((deepest, segments) => Math.max(deepest, segments.length), 0)
    this.#patternsArePlain = patterns.every((segments) => segments.every(isPlainSegment))
  }

  /**
   * The first accepted value whose pattern matches, or AMBIGUOUS where that depends on how the path
   * is read or compared.
   */
  find(readings: Readings, accepts: (value: T) => boolean): T | undefined | typeof AMBIGUOUS {
    const literal = readings[0]
    const found = search(this.#strict.root, literal, 0, accepts, undefined)?.value
    if (readings.length === 1 && this.#comparisonsAgree(literal)) return found
    for (const reading of readings) {
      // Two segments past the deepest pattern are enough to tell a longer path from a trailing
      // slash. Any more would only cost time.
      const segments = reading.split('/', this.#depth + 3).slice(1)
      for (const { comparison, root } of this.#tries) {
        const path = ['', ...normalize(segments, comparison)].join('/')
        if (search(root, path, 0, accepts, undefined)?.value !== found) return AMBIGUOUS
        if (this.#comparisonsAgree(reading)) break
      }
    }
    return found
  }

  #comparisonsAgree(reading: string): boolean {
    return this.#patternsArePlain && !reading.endsWith('/') && !FOLDABLE.test(reading)
  }
}

function isPlainSegment(segment: Segment): boolean {
  return segment === ANY_SEGMENT || (segment !== '' && !FOLDABLE.test(segment))
}

function buildTrie<T>(entries: readonly Entry<T>[], comparison: Comparison): Trie<T> {
  const trie = { comparison, root: emptyNode<T>() }
  for (const [rank, [pattern, value]] of entries.entries()) {
    insert(trie, pattern, { rank, value })
  }
  return trie
}

function insert<T>({ root, comparison }: Trie<T>, pattern: PathPattern, ranked: Ranked<T>): void {
  let node = root
  for (const segment of normalize(pattern.segments, comparison)) {
    node = childFor(node, segment)
  }
  const values = pattern.subtree ? node.subtree : node.exact
  values.push(ranked)
}

/** Adds the child if it is missing. */
function childFor<T>(node: TrieNode<T>, segment: Segment): TrieNode<T> {
  const child = node.children.get(segment) ?? emptyNode()
  node.children.set(segment, child)
  return child
}

function emptyNode<T>(): TrieNode<T> {
  return { children: new Map(), exact: [], subtree: [] }
}

/**
 * The accepted match of the lowest rank at or below `node`, or `best` if that is lower still.
 * `slash` is the index at which the rest of the path starts.
 */
function search<T>(
  node: TrieNode<T> | undefined,
  path: string,
  slash: number,
  accepts: (value: T) => boolean,
  best: Ranked<T> | undefined
): Ranked<T> | undefined {
  if (node === undefined) return best
  best = earliest(node.subtree, accepts, best)
  if (slash === path.length) return earliest(node.exact, accepts, best)
  if (node.children.size === 0) return best
  const nextSlash = path.indexOf('/', slash + 1)
  const end = nextSlash === -1 ? path.length : nextSlash
  const segment = path.slice(slash + 1, end)
  best = search(node.children.get(segment), path, end, accepts, best)
  // A parameter does not match an empty segment.
  if (segment === '') return best
  return search(node.children.get(ANY_SEGMENT), path, end, accepts, best)
}

function earliest<T>(
  entries: Ranked<T>[],
  accepts: (value: T) => boolean,
  best: Ranked<T> | undefined
): Ranked<T> | undefined {
  for (const entry of entries) {
    if (best !== undefined && entry.rank > best.rank) break
    if (accepts(entry.value)) return entry
  }
  return best
}

/** The segments without the differences that this comparison ignores. */
function normalize(segments: readonly Segment[], comparison: Comparison): readonly Segment[] {
  const dropsLast = comparison.ignoreTrailingSlash && segments.at(-1) === ''
  const kept = dropsLast ? segments.slice(0, -1) : segments
  if (!comparison.ignoreCase) return kept
  return kept.map((segment) => (segment === ANY_SEGMENT ? segment : foldCase(segment)))
}
