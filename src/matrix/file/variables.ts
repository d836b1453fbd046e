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

/** Escapes text for an access file, where it could otherwise name a variable or the environment. */
export function asLiteral(text: string): string {
  return text.replace(/\{[A-Za-z_][\w.-]*\}/g, '{$&}').replaceAll('${', () => '$${')
}

function valueOf(placeholder: string, { file, user, owner }: Scope, key: KeyPath): string {
  if (placeholder === 'user') return user === ANONYMOUS ? 'anonymous' : user
  const isAboutOwner = /^owner(\.|$)/.test(placeholder)
  const username = isAboutOwner ? owner : user
  if (username === undefined) {
    throw new OptionError(key, `{${placeholder}} needs a list of owners on this request`)
  }
  if (placeholder === 'owner') return username

  const name = isAboutOwner ? placeholder.slice('owner.'.length) : placeholder
  const variables = ownProperty(file.variables, username)
  // Defaults do not apply to owners, who would then all own the same thing.
  const defaults = isAboutOwner ? undefined : file.defaults
  const value = ownProperty(variables, name) ?? ownProperty(defaults, name)
  if (value !== undefined) return value
  const section = isAboutOwner ? 'variables' : 'variables or defaults'
  throw new OptionError(
    key,
    `{${placeholder}} has no value for ${username}. Set it under ${section}, ` +
      `or write {{${placeholder}}} to send the braces`
  )
}

function ownProperty<T>(map: Readonly<Record<string, T>> | undefined, name: string): T | undefined {
  return map !== undefined && Object.hasOwn(map, name) ? map[name] : undefined
}
