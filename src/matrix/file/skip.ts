import { OptionError, type KeyPath } from '../../config/input-error.js'
import { REQUEST_LINE, type MatrixFile } from './schema.js'

/** An operation that the file leaves out on purpose. */
export interface Skipped {
  readonly request: string
  readonly reason: string
  /** Its place in the file. */
  readonly key: KeyPath
}

/** The file's `skip`, whether it is written as a list or as a map. */
export function skippedIn({ skip = [] }: MatrixFile): Skipped[] {
  const skipped = Array.isArray(skip)
    ? skip.map((entry, index) => ({ ...entry, key: ['skip', index] }))
    : Object.entries(skip).map(([request, reason]) => ({ request, reason, key: ['skip', request] }))
  for (const { request, reason, key } of skipped) {
    if (!REQUEST_LINE.test(request)) {
      throw new OptionError(key, 'expected a method and a path, such as GET /health')
    }
    if (reason.trim() === '') throw new OptionError(key, 'needs a reason')
  }
  return skipped
}
