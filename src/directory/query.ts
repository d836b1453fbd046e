import { SwitchOnceError } from '../support/errors.js'
import { foldName, isUsableName, MAX_NAME_BYTES } from '../identity/names.js'
import { parseObject } from '../support/json.js'
import type { Filter, Status } from './entry.js'

const DEFAULT_LIMIT = 50
export const MAX_LIMIT = 1000
const MAX_CURSOR_LENGTH = 1024

/**
 * Where a listing resumes. So that a cursor reveals no hidden user, `after` names only a user who
 * was listed, and `skip` counts the entries that were passed over since.
 */
export interface Position {
  readonly layer: number
  readonly after: string | undefined
  readonly skip: number
}

export interface Query extends Filter {
  readonly limit: number
  readonly from: Position
}

/** Reads a query string's values, or a host's options. */
export function readQuery({
  status,
  q = '',
  limit = DEFAULT_LIMIT,
  cursor,
  ...rest
}: Record<string, unknown>): Query {
  const [unknown] = Object.keys(rest)
  if (unknown !== undefined) {
    throw badRequest('A listing takes status, q, limit and cursor, and nothing else.')
  }
  if (typeof q !== 'string' || (q !== '' && !isUsableName(q))) {
    throw badRequest(
      `Send q once, as text of up to ${MAX_NAME_BYTES} bytes with no control character.`
    )
  }
  const count = typeof limit === 'string' && /^\d+$/.test(limit) ? Number(limit) : limit
  if (!isCount(count) || count < 1 || count > MAX_LIMIT) {
    throw badRequest(`Send limit as a whole number from 1 to ${MAX_LIMIT}.`)
  }
  return {
    status: readStatus(status),
    q: foldName(q.trim()),
    limit: count,
    from: readCursor(cursor ?? '')
  }
}

export function readStatus(status: unknown = 'enabled'): Status {
  if (status === 'enabled' || status === 'disabled' || status === 'any') return status
  throw badRequest('Send status as enabled, disabled or any.')
}

export function writeCursor(position: Position): string {
  return Buffer.from(JSON.stringify(position)).toString('base64url')
}

function readCursor(cursor: unknown): Position {
  if (cursor === '') return { layer: 0, after: undefined, skip: 0 }
  if (typeof cursor !== 'string' || cursor.length > MAX_CURSOR_LENGTH) throw badCursor()
  const { layer, after, skip } = parseObject(Buffer.from(cursor, 'base64url').toString()) ?? {}
  const hasValidName = after === undefined || (typeof after === 'string' && isUsableName(after))
  if (isCount(layer) && isCount(skip) && hasValidName) return { layer, after, skip }
  throw badCursor()
}

export function badCursor(): SwitchOnceError {
  return badRequest(
    'The cursor is not one of this listing, or its user has gone. Start again without it.'
  )
}

export function badRequest(message: string): SwitchOnceError {
  return new SwitchOnceError('BAD_REQUEST', message)
}

function isCount(value: unknown): value is number {
  return Number.isSafeInteger(value) && (value as number) >= 0
}
