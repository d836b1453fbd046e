import { OptionError, type KeyPath } from '../../config/input-error.js'
import { ANONYMOUS, type MatrixFile } from './schema.js'

const PLACEHOLDER = /\{\{([A-Za-z_][\w.-]*)\}\}|\{([A-Za-z_][\w.-]*)\}/g
const ABOUT_OWNER = /^owner(\.|$)/

/** The values that a cell's `setup` has captured, by the name in their placeholders. */
export type Captured = ReadonlyMap<string, string | number>

/** Whom a request is being written for. */
export interface Scope {
  readonly file: MatrixFile
  readonly user: string
  readonly owner: string | undefined
  /** They go before the file's variables. */
  readonly captured?: Captured | undefined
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

/** Fills in a string of a JSON body. One that is a captured number alone stays a number. */
export function fillJson(template: string, scope: Scope, key: KeyPath): string | number {
  const isPlaceholder = template.startsWith('{') && template.endsWith('}')
  const captured = isPlaceholder ? scope.captured?.get(template.slice(1, -1)) : undefined
  return captured ?? fill(template, scope, key)
}

/**
 * The users who have each `{owner.name}` that a template uses. It is undefined for a template that
 * is not about an owner.
 */
export function ownersWithVariablesOf(template: string, file: MatrixFile): string[] | undefined {
  const placeholders = [...template.matchAll(PLACEHOLDER)]
    .map(([, , name = '']) => name)
    .filter((name) => ABOUT_OWNER.test(name))
  if (placeholders.length === 0) return undefined
  const has = (user: string, placeholder: string): boolean =>
    placeholder === 'owner' ||
    ownProperty(ownProperty(file.variables, user), placeholder.replace(ABOUT_OWNER, '')) !==
      undefined
  return file.users.filter(
    (user) => user !== ANONYMOUS && placeholders.every((placeholder) => has(user, placeholder))
  )
}

/** Escapes text for an access file, where it could otherwise name a variable or the environment. */
export function asLiteral(text: string): string {
  return text.replace(/\{[A-Za-z_][\w.-]*\}/g, '{$&}').replaceAll('${', () => '$${')
}

function valueOf(placeholder: string, scope: Scope, key: KeyPath): string {
  const { file, user, owner } = scope
  const captured = scope.captured?.get(placeholder)
  if (captured !== undefined) return String(captured)
  if (placeholder === 'user') return user === ANONYMOUS ? 'anonymous' : user
  const isAboutOwner = ABOUT_OWNER.test(placeholder)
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
