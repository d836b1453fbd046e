import { ANY_SEGMENT, type PathPattern } from './pattern.js'

interface Branch<T> {
  readonly children: Map<string | typeof ANY_SEGMENT, Branch<T>>
  readonly exact: Ranked<T>[]
  readonly subtree: Ranked<T>[]
}

interface Ranked<T> {
  readonly rank: number
  readonly value: T
}

/** How a server compares a path with its routes. */
interface Comparison {
  readonly ignoreCase: boolean
  readonly ignoreTrailingSlash: boolean
}

const COMPARISONS: readonly Comparison[] = [
  { ignoreCase: false, ignoreTrailingSlash: false },
  { ignoreCase: true, ignoreTrailingSlash: false },
  { ignoreCase: false, ignoreTrailingSlash: true },
  { ignoreCase: true, ignoreTrailingSlash: true }
]

const FOLDABLE = /[A-Z\x80-\xff]/

export const AMBIGUOUS = Symbol('ambiguous')

/** Patterns in order, kept as trees so that a thousand cost what ten do. */
export class PathTable<T> {
  readonly #trees: readonly { readonly comparison: Comparison; readonly root: Branch<T> }[]
  readonly #patternsArePlain: boolean
  readonly #depth: number

  constructor(entries: readonly (readonly [PathPattern, T])[]) {
    this.#trees = COMPARISONS.map((comparison) => ({
      comparison,
      root: plant(entries, comparison)
    }))
    this.#depth = entries.reduce((deepest, [{ segments }]) => Math.max(deepest, segments.length), 0)
    this.#patternsArePlain = entries.every(([{ segments }]) =>
      segments.every(
        (segment) => segment === ANY_SEGMENT || (segment !== '' && !FOLDABLE.test(segment))
      )
    )
  }

  /** The first accepted value whose pattern matches, or AMBIGUOUS where that depends on how the path is read. */
  find(
    readings: readonly string[],
    accepts: (value: T) => boolean
  ): T | undefined | typeof AMBIGUOUS {
    const first = search(this.#trees[0]!.root, readings[0]!, 0, accepts, undefined)?.value
    if (readings.length === 1 && this.#comparisonsAgree(readings[0]!)) return first
    for (const reading of readings) {
      // Two past the deepest pattern tell a longer path from a trailing slash. The rest could only cost time.
      const segments = reading.split('/', this.#depth + 3).slice(1)
      for (const { comparison, root } of this.#trees) {
        const path = ['', ...compared(segments, comparison)].join('/')
        if (search(root, path, 0, accepts, undefined)?.value !== first) return AMBIGUOUS
        if (this.#comparisonsAgree(reading)) break
      }
    }
    return first
  }

  #comparisonsAgree(reading: string): boolean {
    return this.#patternsArePlain && !reading.endsWith('/') && !FOLDABLE.test(reading)
  }
}

function plant<T>(
  entries: readonly (readonly [PathPattern, T])[],
  comparison: Comparison
): Branch<T> {
  const sprout = (): Branch<T> => ({ children: new Map(), exact: [], subtree: [] })
  const root = sprout()
  entries.forEach(([pattern, value], rank) => {
    let branch = root
    for (const segment of compared(pattern.segments, comparison)) {
      const child = branch.children.get(segment) ?? sprout()
      branch.children.set(segment, child)
      branch = child
    }
    branch[pattern.subtree ? 'subtree' : 'exact'].push({ rank, value })
  })
  return root
}

/** `slash` is where the rest of the path starts. */
function search<T>(
  branch: Branch<T> | undefined,
  path: string,
  slash: number,
  accepts: (value: T) => boolean,
  best: Ranked<T> | undefined
): Ranked<T> | undefined {
  if (branch === undefined) return best
  best = earliest(branch.subtree, accepts, best)
  if (slash === path.length) return earliest(branch.exact, accepts, best)
  if (branch.children.size === 0) return best
  const next = path.indexOf('/', slash + 1)
  const end = next === -1 ? path.length : next
  best = search(branch.children.get(path.slice(slash + 1, end)), path, end, accepts, best)
  return end === slash + 1
    ? best
    : search(branch.children.get(ANY_SEGMENT), path, end, accepts, best)
}

function earliest<T>(
  entries: Ranked<T>[],
  accepts: (value: T) => boolean,
  best: Ranked<T> | undefined
): typeof best {
  for (const entry of entries) {
    if (best !== undefined && entry.rank > best.rank) break
    if (accepts(entry.value)) return entry
  }
  return best
}

function compared<S extends string | symbol>(
  segments: readonly S[],
  comparison: Comparison
): readonly S[] {
  const kept =
    comparison.ignoreTrailingSlash && segments.at(-1) === '' ? segments.slice(0, -1) : segments
  return comparison.ignoreCase
    ? kept.map((segment) => (typeof segment === 'string' ? (foldCase(segment) as S) : segment))
    : kept
}

/** Upper case first, which also joins the letters that only some servers take for ASCII ones (ſ, ı, İ, the Kelvin sign). */
function foldCase(bytes: string): string {
  if (!/[\x80-\xff]/.test(bytes)) return bytes.toLowerCase()
  const folded = Buffer.from(bytes, 'latin1')
    .toString()
    .toUpperCase()
    .toLowerCase()
    .replaceAll('i\u0307', 'i')
  // Normalizing is quadratic in a run of combining marks, so long runs are broken up, as in Unicode's stream-safe form.
  return folded.replace(/\p{M}{30}/gu, '$&\u034f').normalize('NFC')
}
