import { OptionError, type KeyPath } from '../../config/input-error.js'
import { ANONYMOUS, type MatrixFile } from './schema.js'

const PLACEHOLDER = /\{\{([A-Za-z_][\w.-]*)\}\}|\{([A-Za-z_][\w.-]*)\}/g

/** Whom a request is being written for. */
export interface Scope {
  readonly file: MatrixFile
  readonly user: string
  readonly owner: string | undefined
}

export function isVariableName(name: string): boolean {
  return /^[A-Za-z_][\w-]*$/.test(name) && name !== 'user' && name !== 'owner'
}

/** Fills in `{user}`, `{name}`, `{owner}` and `{owner.name}`. `{{name}}` is a literal `{name}`. */
export function fill(
  template: string,
  scope: Scope,
  key: KeyPath,
  encode: (value: string) => string = String
): string {
  return template.replace(PLACEHOLDER, (_match, literal: string | undefined, name: string) =>
    literal === undefined ? encode(valueOf(name, scope, key)) : `{${literal}}`
  )
}

/** Text that comes back as it is from a file, where it would otherwise name a variable or the environment. */
export function asLiteral(text: string): string {
  return text.replace(/\{[A-Za-z_][\w.-]*\}/g, '{$&}').replaceAll('${', () => '$${')
}

function valueOf(placeholder: string, { file, user, owner }: Scope, key: KeyPath): string {
  if (placeholder === 'user') return user === ANONYMOUS ? 'anonymous' : user
  const isOwners = /^owner(\.|$)/.test(placeholder)
  const holder = isOwners ? owner : user
  if (holder === undefined)
    throw new OptionError(key, `{${placeholder}} needs a list of owners on this request`)
  if (placeholder === 'owner') return holder
  const name = isOwners ? placeholder.slice('owner.'.length) : placeholder
  // A default would have every owner own the same thing.
  const value =
    own(own(file.variables, holder), name) ?? (isOwners ? undefined : own(file.defaults, name))
  if (value !== undefined) return value
  throw new OptionError(
    key,
    `{${placeholder}} has no value for ${holder}. Set it under variables${isOwners ? '' : ' or defaults'}, or write {{${placeholder}}} to send the braces`
  )
}

function own<T>(map: Readonly<Record<string, T>> | undefined, name: string): T | undefined {
  return map !== undefined && Object.hasOwn(map, name) ? map[name] : undefined
}
