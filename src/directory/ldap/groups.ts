import { AndFilter, NoSuchObjectError, type Entry as LdapEntry } from 'ldapts'
import { OptionError, type KeyPath } from '../../config/input-error.js'
import { FaultyEntry } from '../entry.js'
import type { GroupsOptions } from './schema.js'
import type { LdapServer } from './server.js'
import { anyOf, isCutShort, isUnder, parseBase, parseDn, parseFilter, valuesOf } from './syntax.js'

const MAX_GROUPS = 1000

export interface Groups {
  /** What a user's entry must be read with. */
  readonly attributes: readonly string[]
  /** A reader for one batch of users, which asks about each group once. */
  reader(): (user: LdapEntry, username: string) => Promise<string[] | FaultyEntry>
}

export function compileGroups(options: GroupsOptions, path: KeyPath, server: LdapServer): Groups {
  const { from = 'memberOf', member = 'member', nested = false, name = 'rdn' } = options
  const base = parseBase(options.base, [...path, 'base'])
  const filter = parseFilter(options.filter ?? '(objectClass=*)', [...path, 'filter'])
  const stray = (['member', 'filter'] as const).find(
    (key) => from !== 'search' && options[key] !== undefined
  )
  if (stray !== undefined)
    throw new OptionError([...path, stray], 'has no effect without from: search')
  const listsNames = member.toLowerCase() === 'memberuid'
  if (listsNames && nested)
    throw new OptionError([...path, 'nested'], 'cannot go with memberUid, which lists only users')

  // Whoever may create a group elsewhere in the tree could otherwise give it the name of one that confers roles.
  const statedIn = (entry: LdapEntry): string[] =>
    valuesOf(entry, 'memberOf').filter((dn) => isUnder(parseDn(dn), base))

  async function holding(value: string): Promise<string[]> {
    const query = new AndFilter({ filters: [filter, anyOf(member, [value])] })
    return (await server.search(options.base, { filter: query, attributes: ['1.1'] })).map(
      ({ dn }) => dn
    )
  }

  async function parentsOf(group: string): Promise<string[]> {
    if (from === 'search') return holding(group)
    try {
      const entries = await server.search(group, { scope: 'base', attributes: ['memberOf'] })
      if (entries.some(isCutShort)) throw new Error(`${group} is in too many groups`)
      return entries.flatMap(statedIn)
    } catch (error) {
      // Servers leave memberOf behind when a group is deleted.
      if (error instanceof NoSuchObjectError) return []
      throw error
    }
  }

  return {
    attributes: from === 'memberOf' ? ['memberOf'] : [],
    reader() {
      const asked = new Map<string, Promise<string[]>>()
      const ask = (group: string): Promise<string[]> =>
        asked.get(group) ?? asked.set(group, parentsOf(group)).get(group)!
      return async (user, username) => {
        const found = new Set<string>()
        let level =
          from === 'memberOf' ? statedIn(user) : await holding(listsNames ? username : user.dn)
        while (level.length > 0) {
          // Following only what is new ends every cycle.
          const fresh = [...new Set(level)].filter((group) => !found.has(group))
          for (const group of fresh) found.add(group)
          if (found.size > MAX_GROUPS)
            return new FaultyEntry(username, `it is in over ${MAX_GROUPS} groups`)
          level = nested ? (await Promise.all(fresh.map(ask))).flat() : []
        }
        return [...found].map((dn) => (name === 'dn' ? dn : parseDn(dn)[0]!.value)).sort()
      }
    }
  }
}
