import type { Entry as LdapEntry, Filter } from 'ldapts'
import type { KeyPath } from '../../config/input-error.js'
import { pointerKeys } from '../../config/json-pointer.js'
import { foldName } from '../../identity/names.js'
import { SwitchOnceError } from '../../support/errors.js'
import { FaultyEntry, type Entry } from '../entry.js'
import { badCursor } from '../query.js'
import { MAX_NAMES_BY, type Store, type StoreContext } from '../store.js'
import { Checks } from './checks.js'
import { compileDisabled } from './disabled.js'
import { parseBase } from './dn.js'
import { compileGroups, type GroupsReader } from './groups.js'
import { durationReader, type DurationReader } from './ppolicy.js'
import { LIMIT_REMEDIES, resultOf } from './results.js'
import type { LdapOptions } from './schema.js'
import { LdapServer } from './server.js'
import {
  allOf,
  anyOf,
  BINARY_ATTRIBUTES,
  containing,
  either,
  holding,
  isCutShort,
  parseFilter,
  valuesOf
} from './syntax.js'

// The users of 389 DS are of the class nsPerson, which does not descend from person.
const DEFAULT_FILTER = '(|(objectClass=person)(objectClass=nsPerson))'

/** Users in an LDAP server, which is only ever read. */
export function ldapStore(options: LdapOptions, path: KeyPath, context: StoreContext): Store {
  const { base } = options
  const {
    username: nameAttribute = 'uid',
    displayName = 'cn',
    id,
    roles,
    attributes = {}
  } = options.map ?? {}
  parseBase(base, [...path, 'base'])
  const isUser = parseFilter(options.filter ?? DEFAULT_FILTER, [...path, 'filter'])
  const disabled = compileDisabled(options.disabled)
  const server = new LdapServer(options, path, context)
  const groups = options.groups && compileGroups(options.groups, [...path, 'groups'], server)
  const wanted = [
    nameAttribute,
    displayName,
    id,
    roles,
    Object.values(attributes),
    disabled.attributes,
    groups?.attributes
  ].flatMap((names) => names ?? [])
  const users = { base, map: options.map, filter: isUser, nameAttribute, groups }
  const checks = new Checks(server, users, path, context)
  const searched = new Set([nameAttribute, displayName, ...context.aliases.flatMap(attributesAt)])
  // This is no error, since another layer may hold the field.
  for (const alias of context.aliases.filter((pointer) => attributesAt(pointer).length === 0)) {
    context.log.warn(
      { problem: `map has no attribute for ${alias}` },
      'an alias finds nobody in LDAP'
    )
  }

  /** The LDAP attribute behind the field of a user at this JSON Pointer, if one is mapped. */
  function attributesAt(pointer: string): string[] {
    const [field, key] = pointerKeys(pointer)
    if (field === 'id') return [id ?? nameAttribute]
    if (field === 'displayName') return [displayName]
    if (field !== 'attributes') return []
    return Object.entries(attributes).flatMap(([name, attribute]) =>
      name === key ? attribute : []
    )
  }

  async function* namesWith(conditions: Filter[]): AsyncIterable<string> {
    const query = { filter: allOf(isUser, ...conditions), attributes: [nameAttribute] }
    try {
      for await (const entry of server.stream(base, query)) {
        yield* valuesOf(entry, nameAttribute).slice(0, 1)
      }
    } catch (error) {
      throw withRemedy(error)
    }
  }

  async function toEntries(
    found: LdapEntry,
    groupsOf: GroupsReader | undefined,
    durationOf: DurationReader
  ): Promise<(Entry | FaultyEntry)[]> {
    const names = valuesOf(found, nameAttribute)
    const [username] = names
    if (username === undefined) {
      throw new Error(
        `${found.dn} came without ${nameAttribute}. ` +
          'Check map.username, and what the bind DN may read'
      )
    }
    // Disabled under one name in another layer, the user could otherwise log in under the other.
    if (names.length > 1) {
      return names.map(
        (name) => new FaultyEntry(name, `${found.dn} has several values of ${nameAttribute}`)
      )
    }
    if (isCutShort(found)) {
      return [
        new FaultyEntry(username, `the server sent only a part of an attribute of ${found.dn}`)
      ]
    }
    const memberships = await groupsOf?.(found, username)
    if (memberships instanceof FaultyEntry) return [memberships]
    if (memberships?.length === 0) await checks.groups()
    if (id !== undefined && valuesOf(found, id).length === 0) checks.noteNoId(found.dn, id)
    return [
      {
        username,
        id: id && valuesOf(found, id)[0],
        displayName: valuesOf(found, displayName)[0],
        roles: roles === undefined ? undefined : valuesOf(found, roles),
        groups: memberships,
        attributes: mapAttributes(found, attributes),
        enabled: !(await disabled.isDisabled(found, context.now(), durationOf))
      }
    ]
  }

  return {
    async read(usernames) {
      const filter = allOf(isUser, anyOf(nameAttribute, usernames))
      const found = await server.search(base, {
        filter,
        attributes: [...new Set(wanted)],
        explicitBufferAttributes: BINARY_ATTRIBUTES
      })
      if (found.length === 0) await checks.noteNoUser()
      const groupsOf = groups?.reader()
      const durationOf = durationReader(server, base)
      const entries = found.map((entry) => toEntries(entry, groupsOf, durationOf))
      return (await Promise.all(entries)).flat()
    },

    async namesBy(pointer, value) {
      const conditions = attributesAt(pointer).flatMap((attribute) => holding(attribute, value))
      if (conditions.length === 0) return []
      const found = await server.search(base, {
        filter: allOf(isUser, either(...conditions)),
        attributes: [nameAttribute],
        sizeLimit: MAX_NAMES_BY
      })
      return found.flatMap((entry) => valuesOf(entry, nameAttribute))
    },

    // Servers need not sort, and a paging cookie is valid only on its own connection. So a later
    // page streams past the earlier names.
    async *names({ status, q, after, skip }) {
      const conditions: Filter[] = []
      if (status === 'disabled') conditions.push(disabled.filter(context.now()))
      if (q !== '') {
        conditions.push(either(...[...searched].flatMap((attribute) => containing(attribute, q))))
      }
      let awaited = after && foldName(after)
      for await (const name of namesWith(conditions)) {
        if (awaited !== undefined) {
          if (awaited === foldName(name)) awaited = undefined
        } else if (skip > 0) {
          skip--
        } else {
          yield name
        }
      }
      if (awaited !== undefined) throw badCursor()
    },

    ready: () => checks.all(),
    close: async () => server.close()
  }
}

/** Trying again does not help against a limit, so whoever lists users is told what does. */
function withRemedy(cause: unknown): unknown {
  const remedy = LIMIT_REMEDIES.get(resultOf(cause) ?? 0)
  if (remedy === undefined) return cause
  return new SwitchOnceError('UNAVAILABLE', `${remedy}.`, { check: 'directory', cause })
}

/** One value becomes text, several become a list, and an attribute with none is left out. */
function mapAttributes(
  entry: LdapEntry,
  attributes: Readonly<Record<string, string>>
): Record<string, unknown> {
  const mapped: [string, unknown][] = []
  for (const [key, attribute] of Object.entries(attributes)) {
    const values = valuesOf(entry, attribute)
    if (values.length > 0) mapped.push([key, values.length === 1 ? values[0] : values])
  }
  return Object.fromEntries(mapped)
}
