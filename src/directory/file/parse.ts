import { YAMLException } from 'js-yaml'
import { InputError, OptionError } from '../../config/input-error.js'
import { MIB } from '../../config/text-file.js'
import { validate } from '../../config/validate.js'
import { sortEntries, type Entry } from '../entry.js'
import { UsersFileSchema } from '../schema.js'
import { FlatDocument } from './document.js'

export const MAX_FILE_BYTES = 32 * MIB

export interface UsersFile {
  readonly document: FlatDocument
  /** In the file's order. */
  readonly entries: readonly Entry[]
  readonly sorted: readonly [string, Entry][]
}

/** Throws an InputError that reads "file:line: key: problem". */
export function parseUsers(text: string, file: string): UsersFile {
  const at = (offset: number): string => `${file}:${text.slice(0, offset).split('\n').length}`
  let document: FlatDocument | undefined
  try {
    document = new FlatDocument(text)
    const { users } = validate(UsersFileSchema, document.toValue(UsersFileSchema))
    return { document, entries: users, sorted: sortEntries(users, ['users']) }
  } catch (error) {
    if (error instanceof YAMLException)
      throw new InputError(`${at(error.mark?.position ?? 0)}: ${error.reason}`)
    if (error instanceof OptionError)
      throw new InputError(`${at(document!.offsetsOf(error.path).key)}: ${error.message}`)
    throw error
  }
}
