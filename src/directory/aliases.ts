import { pointerKeys, valueAt } from '../config/json-pointer.js'
import { foldName } from '../identity/names.js'
import type { UserEntry } from '../identity/user.js'

/** The field by which a token's actor is found, whatever `aliases` says. */
export const ID_POINTER = '/id'

/**
 * A user's values at this JSON Pointer, folded as names are. A list gives one for each item, and
 * only text and numbers count.
 */
export function aliasesAt(user: UserEntry, pointer: string): string[] {
  return [valueAt(user, pointerKeys(pointer))]
    .flat()
    .filter((value) => typeof value === 'string' || typeof value === 'number')
    .map((value) => foldName(String(value)))
}
