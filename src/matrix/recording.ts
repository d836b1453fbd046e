import type { Plan, Row } from './file/plan.js'
import type { Answers } from './run/send.js'
import { ANONYMOUS, OWNER, UNDECIDED } from './file/schema.js'

export interface Recording {
  /** The new `allow` of each request that changes, by its index in the file. */
  readonly lists: ReadonlyMap<number, readonly string[]>
  /** A line for each request that changes, or cannot be recorded. */
  readonly notes: readonly string[]
}

interface Seen {
  readonly user: string
  readonly isOwner: boolean
  readonly allowed: boolean
}

/**
 * Today's answers, as `allow` lists. Leaving a user out says "must be denied", so a request with
 * one inconclusive cell stays as it was.
 */
export function recordingOf({ rows, users }: Plan, answers: Answers): Recording {
  const lists = new Map<number, readonly string[]>()
  const notes: string[] = []
  const byRequest = new Map<number, { row: Row; seen: (Seen | undefined)[] }>()
  for (const [position, row] of rows.entries()) {
    const request = byRequest.get(row.index) ?? { row, seen: [] }
    byRequest.set(row.index, request)
    for (const [column, { outcome }] of answers[position]!.entries()) {
      const user = users[column]!
      const isKnown =
        row.entry.impersonation === false && user !== ANONYMOUS
          ? outcome === 'route-forbids'
          : outcome === 'allowed' || outcome === 'denied'
      request.seen.push(
        isKnown ? { user, isOwner: user === row.owner, allowed: outcome === 'allowed' } : undefined
      )
    }
  }

  for (const [index, { row, seen }] of byRequest) {
    const label = row.owner === undefined ? row.label : `${row.label} and its other owners`
    const old = row.entry.allow === UNDECIDED ? [] : row.entry.allow
    if (!seen.every((cell) => cell !== undefined)) {
      notes.push(`not recorded: ${label}: some of its cells are not settled`)
      continue
    }
    const list = listFor(seen, old, row.owner === undefined ? users : [OWNER, ...users])
    if (list === undefined) {
      notes.push(`not recorded: ${label}: no one list fits every owner. Split the request`)
      continue
    }
    const changes = [
      ...missingFrom(old, list).map((name) => `+${name}`),
      ...missingFrom(list, old).map((name) => `-${name}`)
    ]
    if (changes.length === 0 && row.entry.allow !== UNDECIDED) continue
    lists.set(index, list)
    notes.push(`recorded: ${label}: ${changes.join(' ') || 'nobody'}`)
  }
  return { lists, notes }
}

/** Keeps each old name that is still true, in its place, and adds only what is needed. */
function listFor(
  seen: readonly Seen[],
  old: readonly string[],
  candidates: readonly string[]
): string[] | undefined {
  const cellsOf = (name: string): Seen[] =>
    seen.filter(({ user, isOwner }) => (name === OWNER ? isOwner : user === name))
  const isTrue = (name: string): boolean => cellsOf(name).every(({ allowed }) => allowed)
  const list = old.filter(isTrue)
  const covered = new Set(list.flatMap(cellsOf))
  for (const name of candidates) {
    if (!isTrue(name) || cellsOf(name).every((cell) => covered.has(cell))) continue
    list.push(name)
    for (const cell of cellsOf(name)) covered.add(cell)
  }
  return seen.every((cell) => !cell.allowed || covered.has(cell)) ? list : undefined
}

function missingFrom(list: readonly string[], names: readonly string[]): string[] {
  return names.filter((name) => !list.includes(name))
}
