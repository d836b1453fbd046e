import { formatPath, OptionError, type KeyPath } from '../../config/input-error.js'
import { checkAudience } from './audience.js'
import { checkSecrets, type RequestScope } from './request.js'
import type { MarkerEntry } from './schema.js'
import { mapMarked, markOf, shown } from './secrets.js'
import { fill, ownersWithVariablesOf } from './variables.js'

/** One entry of `private`, with its variables filled in. */
export interface Marker {
  /** What reports call it. It never holds the text. */
  readonly label: string
  readonly key: KeyPath
  readonly kind: 'text' | 'field'
  /** The text, with its secrets still marked, or the field's name. */
  readonly value: string
  readonly visibleTo: readonly string[]
  /** The user whose variables are in the text, where it has `{owner}` or `{owner.name}`. */
  readonly owner?: string | undefined
}

/**
 * The markers of one `private` list. Where there is no row's owner, a text that has `{owner.name}`
 * makes one for each user who has that variable.
 */
export function markersOf(
  entries: readonly MarkerEntry[] | undefined,
  listKey: KeyPath,
  scope: RequestScope
): Marker[] {
  return (entries ?? []).flatMap(({ text, field, visibleTo }, index): Marker[] => {
    const key = [...listKey, index]
    const place = formatPath(key)
    if (field !== undefined && text === undefined) {
      return [
        { label: `the field ${field} (${place})`, key, kind: 'field', value: field, visibleTo }
      ]
    }
    if (text === undefined || field !== undefined) {
      throw new OptionError(key, 'needs either text or field')
    }
    return ownersOf(text, [...key, 'text'], scope).map((owner) => {
      const value = fill(text, { ...scope, owner }, [...key, 'text'])
      checkSecrets(value, 'body', [...key, 'text'], scope)
      const label = owner === undefined ? `the text of ${place}` : `${owner}'s text of ${place}`
      return { label, key, kind: 'text', value, visibleTo, owner }
    })
  })
}

/** `hasOwner` says whether a row that the list applies to can have an owner. */
export function checkMarkers(
  entries: readonly MarkerEntry[] | undefined,
  listKey: KeyPath,
  users: readonly string[],
  hasOwner: boolean
): void {
  for (const [index, { text = '', field = '', visibleTo }] of (entries ?? []).entries()) {
    const key = [...listKey, index]
    checkAudience(visibleTo, users, hasOwner || text.includes('{owner'), [...key, 'visibleTo'])
    if (field.startsWith('/') || shown(field) !== field) {
      throw new OptionError([...key, 'field'], 'expected the name of a key, such as costPrice')
    }
  }
}

/**
 * Returns a function that puts `${PRIVATE}` for each marker's text, since the file's own requests
 * may hold one and reports show them. A username is left, as reports are made of those.
 */
export function markerHider(
  markers: Iterable<Marker>,
  users: readonly string[]
): (text: string) => string {
  const forms = new Set<string>()
  for (const { kind, value } of markers) {
    if (kind !== 'text' || users.includes(value)) continue
    const once = encodeURIComponent(Buffer.from(value).toString())
    forms.add(value).add(once).add(encodeURIComponent(once)).add(JSON.stringify(value).slice(1, -1))
    // A query or a form may have a plus for a space.
    forms.add(value.replaceAll(' ', '+')).add(once.replaceAll('%20', '+'))
  }
  if (forms.size === 0) return String
  const longestFirst = [...forms].sort((a, b) => b.length - a.length)
  const pattern = new RegExp(longestFirst.map(asPattern).join('|'), 'g')
  return (text) => mapMarked(text, (plain) => plain.replace(pattern, markOf('PRIVATE')), markOf)
}

/** A regular expression's source that matches this text alone. */
export function asPattern(text: string): string {
  return text.replace(/[$()*+.?[\\\]^{|}]/g, '\\$&')
}

function ownersOf(text: string, key: KeyPath, scope: RequestScope): (string | undefined)[] {
  const owners = ownersWithVariablesOf(text, scope.file)
  if (owners === undefined) return [undefined]
  if (scope.owner !== undefined) return [scope.owner]
  if (owners.length === 0) throw new OptionError(key, 'no user has the variables that it names')
  return owners
}
