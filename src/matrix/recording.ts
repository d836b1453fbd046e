import type { Plan, Row } from './file/plan.js'
import { answerAt, type Answers } from './run/send.js'
import { ANONYMOUS, OWNER, UNDECIDED } from './file/schema.js'

export interface Recording {
  /** The new `allow` of each request that changes, by its index in the file. */
  readonly lists: ReadonlyMap<number, readonly string[]>
  /** A line for each request that changes, or cannot be recorded. */
  readonly notes: readonly string[]
}

/** What the service answered for one cell. */
interface Observation {
  readonly user: string
  readonly isOwner: boolean
  readonly allowed: boolean
  readonly isConclusive: boolean
}

/** One request of the file, with the cells of all its rows. */
interface ObservedRequest {
  readonly firstRow: Row
  readonly cells: Observation[]
}

/**
 * Today's answers, as `allow` lists. Leaving a user out says "must be denied", so a request with
 * one inconclusive cell stays as it was.
 */
export function recordingOf(plan: Plan, answers: Answers): Recording {
  const lists = new Map<number, readonly string[]>()
  const notes: string[] = []
  for (const [index, { firstRow, cells }] of observeRequests(plan, answers)) {
    const { entry, owner } = firstRow
    const label = owner === undefined ? firstRow.label : `${firstRow.label} and its other owners`
    if (!cells.every((cell) => cell.isConclusive)) {
      notes.push(`not recorded: ${label}: some of its cells are not settled`)
      continue
    }
    const old = entry.allow === UNDECIDED ? [] : entry.allow
    const candidates = owner === undefined ? plan.users : [OWNER, ...plan.users]
    const list = allowListFor(cells, old, candidates)
    if (list === undefined) {
      notes.push(`not recorded: ${label}: no one list fits every owner. Split the request`)
      continue
    }
    const changes = [
      ...missingFrom(old, list).map((name) => `+${name}`),
      ...missingFrom(list, old).map((name) => `-${name}`)
    ]
    if (changes.length === 0 && entry.allow !== UNDECIDED) continue
    lists.set(index, list)
    notes.push(`recorded: ${label}: ${changes.join(' ') || 'nobody'}`)
  }
  return { lists, notes }
}

/** Groups the answers by the request's index in the file, since each owner has a row. */
function observeRequests({ rows }: Plan, answers: Answers): Map<number, ObservedRequest> {
  const requests = new Map<number, ObservedRequest>()
  for (const [position, row] of rows.entries()) {
    const request = requests.get(row.index) ?? { firstRow: row, cells: [] }
    requests.set(row.index, request)
    for (const [column, { user }] of row.cells.entries()) {
      const { outcome } = answerAt(answers, position, column)
      const mustForbid = row.entry.impersonation === false && user !== ANONYMOUS
      request.cells.push({
        user,
        isOwner: user === row.owner,
        allowed: outcome === 'allowed',
        isConclusive: mustForbid
          ? outcome === 'route-forbids'
          : outcome === 'allowed' || outcome === 'denied'
      })
    }
  }
  return requests
}

/**
 * Keeps each old name that is still allowed, in its place, and adds only what is needed. It returns
 * undefined where no list describes the cells.
 */
function allowListFor(
  cells: readonly Observation[],
  old: readonly string[],
  candidates: readonly string[]
): string[] | undefined {
  const cellsOf = (name: string): Observation[] =>
    cells.filter(({ user, isOwner }) => (name === OWNER ? isOwner : user === name))
  const isAlwaysAllowed = (name: string): boolean => cellsOf(name).every(({ allowed }) => allowed)
  const list = old.filter(isAlwaysAllowed)
  const covered = new Set(list.flatMap(cellsOf))
  for (const name of candidates) {
    if (!isAlwaysAllowed(name) || cellsOf(name).every((cell) => covered.has(cell))) continue
    list.push(name)
    for (const cell of cellsOf(name)) covered.add(cell)
  }
  return cells.every((cell) => !cell.allowed || covered.has(cell)) ? list : undefined
}

function missingFrom(list: readonly string[], names: readonly string[]): string[] {
  return names.filter((name) => !list.includes(name))
}
