import { InputError } from '../../config/input-error.js'
import { parseTime } from '../../config/time.js'
import { compileSelector, selectsName } from '../../policy/grants/selector.js'
import { readRecords, type Tally } from './reader.js'
import { RowJoiner, type Row } from './rows.js'

/** The filter flags, as they were typed. A row must pass every one. */
export interface Filters {
  readonly caller?: readonly string[]
  readonly target?: readonly string[]
  readonly since?: string
  readonly until?: string
  readonly refused?: boolean
}

const UNIT_MS = { s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 }

/** The requests that pass the filters, a batch at a time. */
export async function* findRows(
  files: readonly string[],
  filters: Filters,
  now: number,
  tally: Tally
): AsyncGenerator<Row[]> {
  const since = parseMoment(filters.since, '--since', now) ?? -Infinity
  const until = parseMoment(filters.until, '--until', now) ?? Infinity
  if (until <= since) throw new InputError('--until: must be later than --since')
  const isCaller = nameFilter(filters.caller, '--caller')
  const isTarget = nameFilter(filters.target, '--target')
  const isWanted = ({ time, outcome }: Row): boolean => {
    const at = Date.parse(time)
    return since <= at && at < until && (filters.refused !== true || outcome === 'refused')
  }

  const joiner = new RowJoiner()
  for await (const batch of readRecords(files, tally)) {
    // Names are the same on all of a request's lines, so those of other people need no room in the
    // joiner.
    const selected = batch.filter(
      ({ record }) => isCaller(record.caller) && isTarget(record.target)
    )
    yield selected.flatMap((read) => joiner.add(read)).filter(isWanted)
  }
  yield joiner.drain().filter(isWanted)
  tally.givenUp = joiner.givenUp
}

function nameFilter(
  users: readonly string[] | undefined,
  flag: string
): (name: string | null) => boolean {
  if (users === undefined) return () => true
  if (users.includes('')) {
    throw new InputError(`${flag}: is empty. Name a user, or leave the flag out`)
  }
  const selector = compileSelector({ users })
  return (name) => name !== null && selectsName(selector, name)
}

/**
 * A day (from midnight UTC, as the log's times are), a time with its zone, or a span before now.
 */
function parseMoment(text: string | undefined, flag: string, now: number): number | undefined {
  if (text === undefined) return undefined
  const span = /^(\d+)([smhd])$/.exec(text)
  if (span !== null) return now - Number(span[1]) * UNIT_MS[span[2] as keyof typeof UNIT_MS]
  try {
    return parseTime(text.includes('T') ? text : `${text}T00:00Z`, [flag])
  } catch {
    throw new InputError(
      `${flag}: expected a day (2026-03-01), ` +
        'a time with its zone (2026-03-01T09:30Z) or a span (90s, 15m, 24h, 7d)'
    )
  }
}
