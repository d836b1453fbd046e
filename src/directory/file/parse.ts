import { MIB } from '../../config/text-file.js'
import { readYaml } from '../../config/yaml-file.js'
import type { YamlNode } from '../../config/yaml-node.js'
import { sortEntries, withoutEmptyFields, type Entry } from '../entry.js'
import { UsersFileSchema } from '../schema.js'

export const MAX_FILE_BYTES = 32 * MIB
const ALIAS_FACTOR = 8

export interface UsersFile {
  readonly root: YamlNode
  /** In the file's order. */
  readonly entries: readonly Entry[]
  readonly sorted: readonly [string, Entry][]
}

/** Throws an InputError that reads "file:line: key: problem". */
export function parseUsers(text: string, file: string): UsersFile {
  const limit = {
    maxValues: Infinity,
    maxRepeated: ALIAS_FACTOR * text.length + MIB,
    description: `${ALIAS_FACTOR} times the file's size plus 1 MiB`
  }
  const { value, root, locate } = readYaml(text, file, UsersFileSchema, { limit })
  try {
    const entries = value.users.map(withoutEmptyFields)
    return { root, entries, sorted: sortEntries(entries, ['users']) }
  } catch (error) {
    throw locate(error)
  }
}
