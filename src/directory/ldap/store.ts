import { AndFilter, OrFilter, SubstringFilter, type Entry as LdapEntry, type Filter } from 'ldapts'
import type { KeyPath } from '../../config/input-error.js'
import { foldName } from '../../identity/names.js'
import { FaultyEntry, type Entry } from '../entry.js'
import { badCursor } from '../query.js'
import type { Store, StoreContext } from '../store.js'
import { compileDisabled } from './disabled.js'
import { compileGroups, type GroupsReader } from './groups.js'
import type { LdapOptions } from './schema.js'
import { LdapServer } from './server.js'
import { anyOf, isCutShort, parseBase, parseFilter, valuesOf } from './syntax.js'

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
  const isUser = parseFilter(options.filter ?? '(objectClass=person)', [...path, 'filter'])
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
  const usersWith = (...filters: Filter[]): Filter =>
    new AndFilter({ filters: [isUser, ...filters] })

  async function toEntries(
    found: LdapEntry,
    groupsOf: GroupsReader | undefined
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
    return [
      {
        username,
        id: id && valuesOf(found, id)[0],
        displayName: valuesOf(found, displayName)[0],
        roles: roles === undefined ? undefined : valuesOf(found, roles),
        groups: memberships,
        attributes: mapAttributes(found, attributes),
        enabled: !disabled.isDisabled(found)
      }
    ]
  }

  return {
    async read(usernames) {
      const filter = usersWith(anyOf(nameAttribute, usernames))
      const found = await server.search(base, {
        filter,
        attributes: [...new Set(wanted)],
        explicitBufferAttributes: ['objectGUID']
      })
      const groupsOf = groups?.reader()
      return (await Promise.all(found.map((entry) => toEntries(entry, groupsOf)))).flat()
    },

    // Servers need not sort, and a paging cookie is valid only on its own connection. So a later
    // page streams past the earlier names.
    async *names({ status, q, after, skip }) {
      const conditions: Filter[] = []
      if (status === 'disabled') conditions.push(disabled.filter)
      if (q !== '') {
        const contains = [nameAttribute, displayName].map(
          (attribute) => new SubstringFilter({ attribute, any: [q] })
        )
        conditions.push(new OrFilter({ filters: contains }))
      }
      const filter = usersWith(...conditions)
      let awaited = after && foldName(after)
      for await (const entry of server.stream(base, { filter, attributes: [nameAttribute] })) {
        const [name] = valuesOf(entry, nameAttribute)
        if (name === undefined) continue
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

    ready: () => server.probe(base),
    close: async () => server.close()
  }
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
