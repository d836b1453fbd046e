import type { Entry as LdapEntry, Filter } from 'ldapts'
import { OptionError, type KeyPath } from '../../config/input-error.js'
import { FaultyEntry } from '../entry.js'
import { isUnder, parseBase, parseDn, rdnValueOf } from './dn.js'
import type { GroupsOptions } from './schema.js'
import { NO_ATTRIBUTES, type LdapServer } from './server.js'
import { allOf, anyOf, isCutShort, parseFilter, valuesOf } from './syntax.js'

const MAX_GROUPS = 1000
// This also counts the groups outside the base, through which a chain may lead.
const MAX_FOLLOWED = 5000

export type GroupsReader = (user: LdapEntry, username: string) => Promise<string[] | FaultyEntry>

export interface Groups extends Pick<GroupsOptions, 'base' | 'from'> {
  /** The attribute in which a group lists its members. */
  readonly member: string
  /** Which entries are groups. */
  readonly filter: Filter
  /** The attributes to request along with a user's entry. */
  readonly attributes: readonly string[]
  /** Whether a group of this DN counts. */
  readonly counts: (dn: string) => boolean
  /** A reader for one batch of users, which asks about each group once. */
  reader(): GroupsReader
}

export function compileGroups(options: GroupsOptions, path: KeyPath, server: LdapServer): Groups {
  const { from, member = 'member', nested = false, primary = false, name = 'rdn' } = options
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
  const counts = (dn: string): boolean => isUnder(parseDn(dn), base)

  async function groupsWith(condition: Filter): Promise<string[]> {
    // A chain of groups may leave the base and come back.
    const top = nested ? await server.suffixOf(options.base) : options.base
    const query = { filter: allOf(filter, condition), attributes: NO_ATTRIBUTES }
    // An account that reads memberOf needs no access to the groups themselves.
    const groups = await (from === 'search' || primary
      ? server.search(top, query)
      : server.searchIfThere(top, query))
    return groups.map(({ dn }) => dn)
  }

  function groupsListing(value: string): Promise<string[]> {
    return groupsWith(anyOf(member, [value]))
  }

  async function memberOf(group: string): Promise<string[]> {
    // Servers leave memberOf behind when a group is deleted, and it may name one in another domain.
    const entries = await server.searchIfThere(group, { scope: 'base', attributes: ['memberOf'] })
    if (entries.some(isCutShort)) throw new Error(`${group} is in too many groups`)
    return entries.flatMap((entry) => valuesOf(entry, 'memberOf'))
  }

  function reader(): GroupsReader {
    const answers = new Map<string, Promise<string[]>>()
    function once(question: string, ask: () => Promise<string[]>): Promise<string[]> {
      const answer = answers.get(question) ?? ask()
      answers.set(question, answer)
      return answer
    }

    return async (user, username) => {
      const listed = valuesOf(user, 'memberOf')
      // Many servers keep no memberOf unless they are told to.
      const searches = from === 'search' || (from === undefined && listed.length === 0)
      const parentsOf = (group: string): Promise<string[]> =>
        searches
          ? once(`member ${group}`, () => groupsListing(group))
          : once(`memberOf ${group}`, () => memberOf(group))

      const direct = searches ? await groupsListing(listsNames ? username : user.dn) : listed
      const found = new Set(direct)
      for (const { key, condition } of primary ? primaryGroupsOf(user) : []) {
        for (const group of await once(key, () => groupsWith(condition))) found.add(group)
      }
      if (nested) await addAncestors(found, parentsOf)
      if (nested && found.size > MAX_FOLLOWED) {
        return new FaultyEntry(username, `its groups lead to over ${MAX_FOLLOWED} others`)
      }
      const groups = [...found].filter(counts)
      if (groups.length > MAX_GROUPS) {
        return new FaultyEntry(username, `it is in over ${MAX_GROUPS} groups`)
      }
      return groups.map((dn) => (name === 'dn' ? dn : rdnValueOf(parseDn(dn)))).sort()
    }
  }

  const attributes = [
    ...(from === 'search' ? [] : ['memberOf']),
    ...(primary ? ['gidNumber', 'primaryGroupID', 'objectSid'] : [])
  ]
  return { base: options.base, from, member, filter, attributes, counts, reader }
}

/** Adds every group that holds one of these, at any depth. It stops once there are too many. */
async function addAncestors(
  groups: Set<string>,
  parentsOf: (group: string) => Promise<string[]>
): Promise<void> {
  let level = [...groups]
  while (level.length > 0 && groups.size <= MAX_FOLLOWED) {
    const parents = await Promise.all(level.map(parentsOf))
    // Following only what is new ends every cycle.
    level = [...new Set(parents.flat())].filter((group) => !groups.has(group))
    for (const group of level) groups.add(group)
  }
}

/** How to find the groups that a user's entry names by number. They do not list the user. */
function primaryGroupsOf(user: LdapEntry): { key: string; condition: Filter }[] {
  // Users have a gidNumber too, so the class tells the group from its members.
  const isGroup = anyOf('objectClass', ['posixGroup', 'group'])
  const groups = valuesOf(user, 'gidNumber').map((gid) => ({
    key: `gidNumber ${gid}`,
    condition: allOf(isGroup, anyOf('gidNumber', [gid]))
  }))
  const [userSid] = valuesOf(user, 'objectSid')
  const [relativeId] = valuesOf(user, 'primaryGroupID')
  if (userSid !== undefined && relativeId !== undefined) {
    // A SID is that of the domain, followed by four bytes that tell its holders apart.
    const sid = Buffer.from(userSid, 'hex')
    sid.writeUInt32LE(Number(relativeId), sid.length - 4)
    groups.push({ key: `objectSid ${sid.toString('hex')}`, condition: anyOf('objectSid', [sid]) })
  }
  return groups
}
