import { unescape } from 'node:querystring'
import type { ClientRequest } from '../../client/client.js'
import { withoutQuery } from '../../routes/readings.js'
import type { Cell, Row } from '../file/plan.js'
import type { Answer } from './answer.js'

// A service that hides objects behind 404 gives the same answer for one that a write has removed.

/** A cell that was sent in turn, with its answer. */
export interface Turn {
  readonly row: Row
  readonly cell: Cell
  readonly answer: Answer
}

/** What a request acts on. */
interface Target {
  readonly method: string
  readonly path: string
  /** The path up to its last id, so that `/orders/1/cancel` is about `/orders/1`. */
  readonly object: string
}

/** Makes each "not found" inconclusive that an earlier write may explain. */
export function withoutFalseDenials<T extends Turn>(turns: readonly T[]): T[] {
  const written = new Map<string, Target>()
  return turns.map((turn, position) => {
    const { cell, answer } = turn
    if (cell.usesCapture) return turn
    const target = targetOf(cell.request, cell.isGraphql)
    if (answer.outcome === 'allowed' || answer.hasChanged === true) {
      if (cell.isWrite) written.set(`${target.method} ${target.path}`, target)
      return turn
    }
    if (answer.isMissing !== true) return turn
    const isRemade = cell.setupWrites.some((write) => overlap(targetOf(write, false), target))
    const mayBeGone = [...written.values()].some((earlier) => mayRemove(earlier, target))
    const restOfRow = turns.slice(position + 1, position + turn.row.cells.length)
    if (isRemade || !mayBeGone || restOfRow.some((later) => provesPresent(later, turn))) return turn
    const detail =
      `not found (${answer.status}) after a successful write to the same object, which may be ` +
      'gone. Give each cell an object of its own with setup'
    return { ...turn, answer: { ...answer, outcome: 'inconclusive', detail } }
  })
}

/** The very same request that then works for someone else shows that the object was there. */
function provesPresent(later: Turn, { row, cell: { request } }: Turn): boolean {
  const { path, body } = later.cell.request
  const isSame = later.row === row && path === request.path && body === request.body
  return isSame && later.answer.outcome === 'allowed' && later.cell.setupWrites.length === 0
}

function mayRemove(earlier: Target, later: Target): boolean {
  // A POST to a collection adds to it, and leaves its other members alone.
  const isCreation =
    earlier.method === 'POST' &&
    later.object.startsWith(earlier.path) &&
    later.object !== earlier.path
  return !isCreation && overlap(earlier, later)
}

function overlap(a: Target, b: Target): boolean {
  return a.object.startsWith(b.object) || b.object.startsWith(a.object)
}

function targetOf({ method, path, body = '' }: ClientRequest, isGraphql: boolean): Target {
  if (isGraphql) {
    // All of GraphQL has one path, so only the document and its variables tell objects apart.
    const object = JSON.stringify([path, body])
    return { method, path: object, object }
  }
  const segments = unescape(withoutQuery(path)).toLowerCase().split('/').filter(Boolean)
  const ids = segments.map((segment) => /\d/.test(segment) && !/^v\d+$/.test(segment))
  const length = ids.includes(true) ? ids.lastIndexOf(true) + 1 : segments.length
  const join = (parts: string[]): string => parts.map((part) => `${part}/`).join('')
  return { method, path: join(segments), object: join(segments.slice(0, length)) }
}
