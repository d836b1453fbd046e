import { OptionError, type KeyPath } from './input-error.js'

const INSTANT = /^(\d{4}-\d\d-\d\d)[T ]\d\d:\d\d(:\d\d(\.\d+)?)?(Z|[+-]\d\d:?\d\d)$/

/** The zone is required, or replicas in two zones would disagree. */
export function parseTime(text: string | undefined, path: KeyPath): number | undefined {
  if (text === undefined) return undefined
  const day = INSTANT.exec(text)?.[1]
  const time = Date.parse(text.replace(' ', 'T'))
  // Date.parse takes 30 February for a day in March.
  if (day !== undefined && !Number.isNaN(time) && new Date(day).toISOString().startsWith(day)) {
    return time
  }
  throw new OptionError(path, 'expected a time with its zone, such as 2027-01-01T00:00:00Z')
}
