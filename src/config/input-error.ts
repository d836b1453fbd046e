import { shown } from './secrets.js'

/** The way to an option: the keys of maps, and the indexes of lists. */
export type KeyPath = readonly (string | number)[]

/** Bad input from the user. The command line prints only the message, and exits with 2. */
export class InputError extends Error {
  override readonly name: string = 'InputError'
}

/** The service said no (exit 1), as opposed to giving no usable answer (exit 2). */
export class Refused extends Error {}

/** A bad option. Whoever read the options from a file adds the file and the line. */
export class OptionError extends InputError {
  /** The same for every bad option. */
  readonly code = 'SWITCH_ONCE_BAD_CONFIG'

  constructor(
    readonly path: KeyPath,
    readonly problem: string
  ) {
    super(path.length === 0 ? problem : `${formatPath(path)}: ${problem}`)
  }
}

/** Something legal that is probably a mistake. */
export interface OptionWarning {
  readonly path: KeyPath
  readonly problem: string
}

/** Writes a path as in `routes[0].path`. A misplaced secret can end up as a key. */
export function formatPath(path: KeyPath): string {
  const parts = path.map((key, index) => {
    if (typeof key === 'number') return `[${key}]`
    return index === 0 ? shown(key) : `.${shown(key)}`
  })
  return parts.join('')
}
