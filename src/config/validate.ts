import type { Static, TObject, TSchema, TUnion } from '@sinclair/typebox'
import { Errors, ValueErrorType, type ValueError } from '@sinclair/typebox/errors'
import { Check } from '@sinclair/typebox/value'
import { OptionError, type KeyPath } from './input-error.js'
import { pointerKeys } from './json-pointer.js'

/**
 * Returns the value, or throws an OptionError that names the key. It never quotes a value, which
 * may be a secret.
 */
export function validate<T extends TSchema>(
  schema: T,
  value: unknown,
  base: KeyPath = []
): Static<T> {
  if (Check(schema, value)) return value
  let first: ValueError | undefined
  for (const error of Errors(schema, value)) {
    // A misspelt key also leaves a required one missing, and the misspelling is the cause.
    if (error.type === ValueErrorType.ObjectAdditionalProperties) throw describe(error, base)
    first ??= error
  }
  throw first === undefined ? new OptionError(base, 'is not valid') : describe(first, base)
}

/**
 * For options whose absence permits more. The misspelt `roles: ROLES.ADMN` is undefined, and must
 * not read as "no roles needed".
 */
export function refuseUndefined(options: object, base: KeyPath, keys = Object.keys(options)): void {
  for (const [key, value] of Object.entries(options)) {
    if (value === undefined && keys.includes(key)) {
      throw new OptionError([...base, key], 'is undefined. Give it a value, or leave the key out')
    }
  }
}

function describe(error: ValueError, base: KeyPath): OptionError {
  // For a value that may be left empty, the mistake is in the other alternative.
  const isNullable =
    error.type === ValueErrorType.Union && (error.schema as TUnion).anyOf[1]?.type === 'null'
  const inner = isNullable ? error.errors[0]?.First() : undefined
  if (inner !== undefined) return describe(inner, base)

  const keys = pointerKeys(error.path).map((key) => (/^\d+$/.test(key) ? Number(key) : key))
  const path = [...base, ...keys]
  if (error.type === ValueErrorType.ObjectRequiredProperty) {
    return new OptionError(path, 'is required')
  }
  if (error.type === ValueErrorType.ObjectAdditionalProperties) {
    const closest = nearest(String(path.at(-1)), Object.keys((error.schema as TObject).properties))
    return new OptionError(path, `unknown key. The nearest valid key is "${closest}"`)
  }
  const expected: unknown = error.schema.expected
  return new OptionError(
    path,
    typeof expected === 'string' ? `expected ${expected}` : error.message.toLowerCase()
  )
}

/** The candidate that is spelt most like the word. */
export function nearest(word: string, candidates: readonly string[]): string | undefined {
  const typed = word.slice(0, 64).toLowerCase()
  return candidates
    .map((candidate) => ({ candidate, distance: editDistance(typed, candidate.toLowerCase()) }))
    .sort((a, b) => a.distance - b.distance)[0]?.candidate
}

/** The Levenshtein distance: how many characters must be added, removed or replaced. */
export function editDistance(from: string, to: string): number {
  // The distance from what has been read of `from` to the first 1, 2, 3... characters of `to`.
  let row = Array.from({ length: to.length }, (_, column) => column + 1)
  for (let line = 0; line < from.length; line++) {
    let diagonal = line
    let left = line + 1
    row = row.map((above, column) => {
      const replaced = diagonal + (from[line] === to[column] ? 0 : 1)
      left = Math.min(replaced, above + 1, left + 1)
      diagonal = above
      return left
    })
  }
  return row.at(-1) ?? from.length
}
