import type { KeyPath } from '../../config/input-error.js'
import { pointerKeys, valueAt } from '../../config/json-pointer.js'
import { foldName } from '../../identity/names.js'
import type { JsonObject } from '../../support/json.js'
import { aliasesAt, ID_POINTER } from '../aliases.js'
import { FaultyEntry, readRecord, type Entry } from '../entry.js'
import { MAX_NAMES_BY, type Scan, type Store, type StoreContext } from '../store.js'
import { KeycloakAdmin, textIn } from './keycloak-admin.js'
import { findEach, sharedCheck, warnOfUnreadAliases } from './look-ups.js'
import { scanNames } from './paging.js'
import type { KeycloakOptions } from './schema.js'
import { escapeForUrl, type QueryParameters } from './urls.js'

const UUID = /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/

/** The users of a Keycloak realm, with the roles and groups that its tokens would give them. */
export function keycloakStore(options: KeycloakOptions, at: KeyPath, context: StoreContext): Store {
  const { groupNames = 'path' } = options
  const attributes = [...(options.attributes ?? [])]
  const admin = new KeycloakAdmin(options, at, context)
  const rolePaths = sharedCheck(() => admin.rolePaths(), context.now)
  // Keycloak's search covers the username, the names and the e-mail address.
  const searchCoversAliases = !context.aliases.some((pointer) => attributeOf(pointer) !== undefined)

  warnOfUnreadAliases((pointer) => aliasQuery(pointer, '') !== undefined, at, context)

  /** The user attribute behind a pointer into our user, if it is one that is passed on. */
  function attributeOf(pointer: string): string | undefined {
    const [field, key = ''] = pointerKeys(pointer)
    return field === 'attributes' && key !== 'email' && attributes.includes(key) ? key : undefined
  }

  async function* usersWith(parameters: QueryParameters): AsyncIterable<JsonObject> {
    await rolePaths()
    // The brief form lacks only the attributes.
    yield* admin.pages('users', {
      ...parameters,
      briefRepresentation: String(attributes.length === 0)
    })
  }

  /** A user without roles and groups, which Keycloak gives apart. */
  function profileOf(record: JsonObject): Entry | FaultyEntry {
    const username = textIn(record, 'username')
    const { enabled, firstName, lastName } = record
    if (typeof enabled !== 'boolean') {
      return new FaultyEntry(username, 'Keycloak does not say whether the user is enabled')
    }
    return readRecord(username, {
      username,
      id: textIn(record, 'id'),
      displayName: [firstName, lastName]
        .filter((name) => typeof name === 'string')
        .join(' ')
        .trim(),
      attributes: attributesIn(record, attributes),
      enabled
    })
  }

  async function entryOf(record: JsonObject): Promise<Entry | FaultyEntry> {
    const profile = profileOf(record)
    if (profile instanceof FaultyEntry) return profile
    const user = `users/${escapeForUrl(textIn(record, 'id'))}`
    const paths = await rolePaths()
    const [groups, ...roles] = await Promise.all([
      collect(admin.pages(`${user}/groups`)),
      ...paths.map((path) => admin.list(`${user}/${path}`))
    ])
    return {
      ...profile,
      roles: roles.flat().map((role) => textIn(role, 'name')),
      groups: groups.map((group) => textIn(group, groupNames))
    }
  }

  async function find(username: string): Promise<(Entry | FaultyEntry)[]> {
    const records = await collect(usersWith({ username, exact: 'true' }))
    // A federated store may match loosely, in spite of `exact`.
    const own = records.filter((user) => foldName(textIn(user, 'username')) === foldName(username))
    return Promise.all(own.map(entryOf))
  }

  /** Undefined where no user can be found by this value. */
  function aliasQuery(pointer: string, value: string): QueryParameters | undefined {
    if (pointer === ID_POINTER) return { search: `id:${value}` }
    if (pointer === '/displayName') return searchFor(value)
    if (pointer === '/attributes/email') return { email: value, exact: 'true' }
    const attribute = attributeOf(pointer)
    // Versions of Keycloak differ in how they read these two characters in `q`.
    if (attribute === undefined || /["\\]/.test(value)) return undefined
    return { q: `${attribute}:"${value}"`, exact: 'true' }
  }

  async function holdersOf(pointer: string, value: string): Promise<string[]> {
    const query = aliasQuery(pointer, value)
    if (query === undefined) return []
    const names: string[] = []
    for await (const record of usersWith(query)) {
      const user = profileOf(record)
      if (user instanceof FaultyEntry || aliasesAt(user, pointer).includes(foldName(value))) {
        names.push(user.username)
      }
      if (names.length === MAX_NAMES_BY) break
    }
    return names
  }

  function scanQuery({ q, status }: Scan): QueryParameters {
    if (context.aliases.includes(ID_POINTER) && UUID.test(q)) return { search: `id:${q}` }
    const query = searchCoversAliases ? searchFor(q) : {}
    return status === 'disabled' ? { ...query, enabled: 'false' } : query
  }

  return {
    read: (usernames) => findEach(usernames, find),
    namesBy: (pointer, value) => findEach([value], (spelling) => holdersOf(pointer, spelling)),
    names: (scan) => scanNames(usersWith(scanQuery(scan)), profileOf, scan),
    ready: () => admin.rolePaths()
  }
}

/** Searches for the text's longest word, since spaces and signs have meanings in a search. */
function searchFor(text: string): QueryParameters {
  const [word] = (text.match(/[\p{L}\p{N}]+/gu) ?? []).sort((a, b) => b.length - a.length)
  return word === undefined ? {} : { search: `*${word}*` }
}

/** Keycloak keeps every attribute as a list. One value becomes text, as in a token. */
function attributesIn(record: JsonObject, names: readonly string[]): Record<string, unknown> {
  const found: [string, unknown][] = []
  for (const name of ['email', ...names]) {
    const values = [valueAt(record, name === 'email' ? [name] : ['attributes', name]) ?? []].flat()
    if (values.length > 0) found.push([name, values.length === 1 ? values[0] : values])
  }
  return Object.fromEntries(found)
}

async function collect(records: AsyncIterable<JsonObject>): Promise<JsonObject[]> {
  const all: JsonObject[] = []
  for await (const record of records) all.push(record)
  return all
}
