import type { Filter } from 'ldapts'
import { formatPath, type KeyPath } from '../../config/input-error.js'
import { messageOf } from '../../support/errors.js'
import type { StoreContext } from '../store.js'
import type { Groups } from './groups.js'
import { isOutOfReach, RESULT, resultOf } from './results.js'
import type { LdapOptions } from './schema.js'
import { NO_ATTRIBUTES, type LdapServer } from './server.js'
import { allOf, present, valuesOf } from './syntax.js'

// How long a check that has passed is trusted, and how long a problem is not logged again.
const QUIET_MS = 60_000
const SAMPLE_SIZE = 100
const MEMBER_ATTRIBUTES = ['member', 'uniqueMember', 'memberUid']

/** Where the users are, and how they are read. */
export interface Users extends Pick<LdapOptions, 'base' | 'map'> {
  readonly filter: Filter
  readonly nameAttribute: string
  readonly groups: Groups | undefined
}

/** An option that does not fit the server. */
class Mismatch extends Error {}

/**
 * A server answers a wrong option, or a search for what the account may not read, with nothing at
 * all. These checks tell that from a user who really has no entry or groups, and name the option.
 */
export class Checks {
  readonly #results = new Map<string, { since: number; result: Promise<void> }>()
  readonly #loggedAt = new Map<string, number>()

  constructor(
    private readonly server: LdapServer,
    private readonly users: Users,
    private readonly path: KeyPath,
    private readonly context: StoreContext
  ) {}

  /** Rejects unless the server answers, and the options fit it. */
  async all(): Promise<void> {
    await this.#reach(['base'], () =>
      this.server.search(this.users.base, { scope: 'base', attributes: NO_ATTRIBUTES })
    )
    await this.#recently('users', () => this.#checkUsers())
    await Promise.all([this.#recently('map', () => this.#checkMap()), this.groups()])
  }

  /** For a look-up that found nobody. It only logs, since another layer may hold the user. */
  async noteNoUser(): Promise<void> {
    try {
      await this.#recently('users', () => this.#checkUsers())
    } catch (error) {
      if (!(error instanceof Mismatch)) throw error
    }
  }

  noteNoId(dn: string, attribute: string): void {
    this.#log(['map', 'id'], `${dn} came without ${attribute}, so its username is its id`)
  }

  /** Rejects if no user could have a group. Missing groups may be those that protect a user. */
  async groups(): Promise<void> {
    const { groups } = this.users
    if (groups !== undefined) await this.#recently('groups', () => this.#checkGroups(groups))
  }

  async #checkUsers(): Promise<void> {
    const { base, filter, nameAttribute } = this.users
    if (await this.#anyUserHas(nameAttribute)) return
    if (await this.server.has(base, filter)) {
      throw this.#mismatch(
        ['map', 'username'],
        `${this.#nobodyHas(nameAttribute)}. In Active Directory, use sAMAccountName`
      )
    }
    throw this.#mismatch(
      ['filter'],
      `no entry under ${base} matches ${filter.toString()}, or the bind account may read none`
    )
  }

  async #checkMap(): Promise<void> {
    const { id, roles, attributes = {} } = this.users.map ?? {}
    if (id !== undefined && !(await this.#anyUserHas(id))) {
      throw this.#mismatch(['map', 'id'], `${this.#nobodyHas(id)}. In 389 DS, use nsUniqueId`)
    }
    // It may be right that nobody has one of these yet.
    const optional = Object.entries(attributes).map(([key, name]) => ({
      key: ['map', 'attributes', key],
      name
    }))
    if (roles !== undefined) optional.push({ key: ['map', 'roles'], name: roles })
    for (const { key, name } of optional) {
      if (!(await this.#anyUserHas(name))) this.#log(key, this.#nobodyHas(name))
    }
  }

  async #checkGroups({ base, from, member, filter, counts }: Groups): Promise<void> {
    const memberOf = from === 'search' ? [] : await this.#sample('memberOf', SAMPLE_SIZE)
    if (memberOf.some(counts)) return
    const isThere = await this.#reach(['groups', 'base'], () =>
      this.server.has(base, present('objectClass'))
    )
    if (!isThere) {
      throw this.#mismatch(['groups', 'base'], `the bind account can read nothing under ${base}`)
    }
    // The server does keep memberOf, and the sample has merely missed these groups.
    if (memberOf.length > 0) return
    const isSearched = from !== 'memberOf'
    if (isSearched && (await this.server.has(base, allOf(filter, present(member))))) return
    for (const attribute of new Set([member, ...MEMBER_ATTRIBUTES])) {
      if (!(await this.server.has(base, present(attribute)))) continue
      if (isSearched && attribute === member) {
        throw this.#mismatch(['groups', 'filter'], `no group with members under ${base} matches it`)
      }
      const lack = from === 'search' ? `not in ${member}` : 'and no user has a readable memberOf'
      throw this.#mismatch(
        ['groups'],
        `the groups under ${base} list their members in ${attribute}, ${lack}. ` +
          `Set from: search and member: ${attribute}`
      )
    }
    this.#log(
      ['groups', 'base'],
      `no group under ${base} has members that the bind account may read`
    )
  }

  async #anyUserHas(attribute: string): Promise<boolean> {
    return (await this.#sample(attribute, 1)).length > 0
  }

  /** The values that some of the users have. */
  async #sample(attribute: string, sizeLimit: number): Promise<string[]> {
    const { base, filter } = this.users
    const attributes = [attribute]
    const entries = await this.server
      .search(base, { filter: allOf(filter, present(attribute)), attributes, sizeLimit })
      .catch((error: unknown) => {
        if (resultOf(error) !== RESULT.adminLimitExceeded) throw error
        // The server will not look through every user, so the first few stand for them all.
        return this.server.search(base, { filter, attributes, sizeLimit: SAMPLE_SIZE })
      })
    return entries.flatMap((entry) => valuesOf(entry, attribute))
  }

  #nobodyHas(attribute: string): string {
    return `no user under ${this.users.base} has ${attribute}, or the bind account may not read it`
  }

  /** Blames this option if the search cannot reach its base. */
  async #reach<T>(key: KeyPath, search: () => Promise<T>): Promise<T> {
    try {
      return await search()
    } catch (error) {
      throw isOutOfReach(error) ? this.#mismatch(key, messageOf(error)) : error
    }
  }

  /** Callers share a check that is under way or has just passed. A failure is not kept. */
  #recently(name: string, check: () => Promise<void>): Promise<void> {
    const now = this.context.now()
    const known = this.#results.get(name)
    if (known !== undefined && Math.abs(now - known.since) < QUIET_MS) return known.result
    const result = check()
    this.#results.set(name, { since: now, result })
    result.catch(() => this.#results.delete(name))
    return result
  }

  /** A readiness probe shows no reason, so the problem is logged as well. */
  #mismatch(key: KeyPath, problem: string): Mismatch {
    this.#log(key, problem)
    return new Mismatch(`${formatPath([...this.path, ...key])}: ${problem}`)
  }

  #log(key: KeyPath, problem: string): void {
    const option = formatPath([...this.path, ...key])
    const now = this.context.now()
    if (Math.abs(now - (this.#loggedAt.get(option) ?? -Infinity)) < QUIET_MS) return
    this.#loggedAt.set(option, now)
    this.context.log.warn(
      { problem: `${option}: ${problem}` },
      'an LDAP option does not fit the server'
    )
  }
}
