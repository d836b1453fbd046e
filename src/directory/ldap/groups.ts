import { AndFilter, NoSuchObjectError, type Entry as LdapEntry } from 'ldapts'
import { OptionError, type KeyPath } from '../../config/input-error.js'
import { FaultyEntry } from '../entry.js'
import type { GroupsOptions } from './schema.js'
import { NO_ATTRIBUTES, type LdapServer } from './server.js'
import {
  anyOf,
  isCutShort,
  isUnder,
  parseBase,
  parseDn,
  parseFilter,
  rdnValueOf,
  valuesOf
} from './syntax.js'

const MAX_GROUPS = 1000

export type GroupsReader = (user: LdapEntry, username: string) => Promise<string[] | FaultyEntry>

export interface Groups {
  /** The attributes to request along with a user's entry. */
  readonly attributes: readonly string[]
  /** A reader for one batch of users, which asks about each group once. */
  reader(): GroupsReader
}

export function compileGroups(options: GroupsOptions, path: KeyPath, server: LdapServer): Groups {
  const { from = 'memberOf', member = 'member', nested = false, name = 'rdn' } = options
  const base = parseBase(options.base, [...path, 'base'])
  const filter = parseFilter(options.filter ?? '(objectClass=*)', [...path, 'filter'])
  const stray = (['member', 'filter'] as const).find(
    (key) => from !== 'search' && options[key] !== undefined
  )
  if (stray !== undefined) {
    throw new OptionError([...path, stray], 'has no effect without from: search')
  }
  const listsNames = member.toLowerCase() === 'memberuid'
  if (listsNames && nested) {
    throw new OptionError([...path, 'nested'], 'cannot go with memberUid, which lists only users')
  }

  // Whoever may create a group elsewhere in the tree could otherwise give it the name of one that
  // confers roles.
  const memberOf = (entry: LdapEntry): string[] =>
    valuesOf(entry, 'memberOf').filter((dn) => isUnder(parseDn(dn), base))

  async function groupsWithMember(value: string): Promise<string[]> {
    const query = new AndFilter({ filters: [filter, anyOf(member, [value])] })
    const groups = await server.search(options.base, { filter: query, attributes: NO_ATTRIBUTES })
    return groups.map(({ dn }) => dn)
  }

  async function directGroupsOf(user: LdapEntry, username: string): Promise<string[]> {
    if (from === 'memberOf') return memberOf(user)
    return groupsWithMember(listsNames ? username : user.dn)
  }

  async function parentsOf(group: string): Promise<string[]> {
    if (from === 'search') return groupsWithMember(group)
    try {
      const entries = await server.search(group, { scope: 'base', attributes: ['memberOf'] })
      if (entries.some(isCutShort)) throw new Error(`${group} is in too many groups`)
      return entries.flatMap(memberOf)
    } catch (error) {
      // Servers leave memberOf behind when a group is deleted.
      if (error instanceof NoSuchObjectError) return []
      throw error
    }
  }

  return {
    attributes: from === 'memberOf' ? ['memberOf'] : [],
    reader() {
      const parentsByGroup = new Map<string, Promise<string[]>>()
      function cachedParentsOf(group: string): Promise<string[]> {
        const parents = parentsByGroup.get(group) ?? parentsOf(group)
        parentsByGroup.set(group, parents)
        return parents
      }
      return async (user, username) => {
        const found = new Set<string>()
        let level = await directGroupsOf(user, username)
        while (level.length > 0) {
          // Following only what is new ends every cycle.
          const fresh = [...new Set(level)].filter((group) => !found.has(group))
          for (const group of fresh) found.add(group)
          if (found.size > MAX_GROUPS) {
            return new FaultyEntry(username, `it is in over ${MAX_GROUPS} groups`)
          }
          if (!nested) break
          const parents = await Promise.all(fresh.map(cachedParentsOf))
          level = parents.flat()
        }
        return [...found].map((dn) => (name === 'dn' ? dn : rdnValueOf(dn))).sort()
      }
    }
  }
}
