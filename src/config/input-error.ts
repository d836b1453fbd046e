export type KeyPath = readonly (string | number)[]

/** Bad input from the person running us. The message is all that they need: the command line exits 2 with it. */
export class InputError extends Error {
  override readonly name: string = 'InputError'
}

/** The service said no (exit 1), as opposed to giving no usable answer (exit 2). */
export class Refused extends Error {}

/** A bad option. Whoever read the options from a file adds the file and the line. */
export class OptionError extends InputError {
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

export function formatPath(path: KeyPath): string {
  return path
    .map((key, index) => (typeof key === 'number' ? `[${key}]` : index === 0 ? key : `.${key}`))
    .join('')
}
