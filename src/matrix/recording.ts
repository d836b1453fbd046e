import { isIncluded, isSelector } from './file/audience.js'
import type { Plan, Row } from './file/plan.js'
import { SEND_WRITES_ADVICE } from './run/by-rule.js'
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
  readonly owner: string | undefined
  readonly allowed: boolean
  readonly byRule: boolean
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
    const old = entry.allow === UNDECIDED ? [] : entry.allow
    const obstacle = obstacleTo(entry.allow, cells, plan)
    if (obstacle !== undefined) {
      notes.push(`not recorded: ${label}: ${obstacle}`)
      continue
    }
    const candidates = owner === undefined ? plan.users : [OWNER, ...plan.users]
    const list = allowListFor(cells, old, candidates, plan)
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

/** Why a request's answers must not be recorded, if they must not. */
function obstacleTo(
  allow: Row['entry']['allow'],
  cells: readonly Observation[],
  plan: Plan
): string | undefined {
  if (!cells.every((cell) => cell.isConclusive)) return 'some of its cells are not settled'
  const old = allow === UNDECIDED ? [] : allow
  // A rule may let in users whom the handler refuses. It can start a list, unless that has owners.
  const isWidenedByRule = cells.some(
    (cell) =>
      cell.allowed &&
      cell.byRule &&
      (allow === UNDECIDED ? cell.owner !== undefined : !isNamedBy(old, cell, plan))
  )
  if (isWidenedByRule) {
    return (
      'only the rule was asked, and it lets more users in. ' +
      `To try the handler, ${SEND_WRITES_ADVICE}`
    )
  }
  const broken = old.find(
    (name) =>
      isSelector(name, plan.file.users) &&
      cells.some((cell) => !cell.allowed && isNamedBy([name], cell, plan))
  )
  return broken && `${broken} is kept, though some of its users are denied. Change it by hand`
}

function isNamedBy(names: readonly string[], { user, owner }: Observation, plan: Plan): boolean {
  return isIncluded(names, user, owner, plan.people) === true
}

/** Groups the answers by the request's index in the file, since each owner has a row. */
function observeRequests({ rows }: Plan, answers: Answers): Map<number, ObservedRequest> {
  const requests = new Map<number, ObservedRequest>()
  for (const [position, row] of rows.entries()) {
    const request = requests.get(row.index) ?? { firstRow: row, cells: [] }
    requests.set(row.index, request)
    for (const [column, { user, whyUndecided }] of row.cells.entries()) {
      const answer = answerAt(answers, position, column)
      const { outcome, byRule = false } = answer
      const problem = whyUndecided ?? answer.doubt ?? answer.breach ?? answer.difference
      const mustForbid = row.entry.impersonation === false && user !== ANONYMOUS
      const isClear = mustForbid
        ? outcome === 'route-forbids'
        : outcome === 'allowed' || outcome === 'denied'
      request.cells.push({
        user,
        owner: row.owner,
        byRule,
        allowed: outcome === 'allowed',
        isConclusive: isClear && problem === undefined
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
  candidates: readonly string[],
  plan: Plan
): string[] | undefined {
  const cellsOf = (name: string): Observation[] =>
    cells.filter((cell) => isNamedBy([name], cell, plan))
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
