import type { Entry as LdapEntry, Filter, SearchOptions } from 'ldapts'
import type { KeyPath } from '../../config/input-error.js'
import type { StoreContext } from '../store.js'
import { isUnder, parseDn } from './dn.js'
import { endpointsOf } from './endpoints.js'
import { Replicas, searchFailure } from './replicas.js'
import { isOutOfReach, RESULT, resultOf } from './results.js'
import type { LdapOptions } from './schema.js'
import { Session } from './session.js'
import { valuesOf } from './syntax.js'

const MAX_RESULTS = 5000
const MAX_PAGED_SEARCHES = 16

/** Asks the server for DNs alone (RFC 4511, section 4.5.1.8). */
export const NO_ATTRIBUTES = ['1.1']

/** The searches that the directory makes. Each paged search has a session of its own. */
export class LdapServer {
  readonly #replicas: Replicas
  readonly #paging = new Set<Session>()
  readonly #suffixes = new Map<string, string>()

  constructor(options: LdapOptions, path: KeyPath, context: StoreContext) {
    this.#replicas = new Replicas(endpointsOf(options, path, context.timeoutMs), context)
  }

  /** Returns all of the matches, or `sizeLimit` of them, or throws. */
  async search(base: string, options: SearchOptions): Promise<LdapEntry[]> {
    try {
      return (await this.#replicas.search(base, options)).entries
    } catch (error) {
      // Servers may allow a paged search more than a plain one.
      const result = resultOf(error)
      if (result !== RESULT.sizeLimitExceeded && result !== RESULT.adminLimitExceeded) throw error
    }
    const entries: LdapEntry[] = []
    for await (const entry of this.stream(base, options)) {
      entries.push(entry)
      if (entries.length === options.sizeLimit) break
      if (entries.length > MAX_RESULTS) {
        throw new Error(`an LDAP search under ${base} has over ${MAX_RESULTS} results`)
      }
    }
    return entries
  }

  async *stream(base: string, options: SearchOptions): AsyncIterable<LdapEntry> {
    // A shared session goes first. It finds a server that answers, and its pause after a refused
    // password holds here too.
    const { endpoint } = await this.#replicas.search(base, {
      scope: 'base',
      attributes: NO_ATTRIBUTES
    })
    if (this.#paging.size >= MAX_PAGED_SEARCHES) {
      throw new Error(`${MAX_PAGED_SEARCHES} paged LDAP searches are under way`)
    }
    const session = new Session(endpoint)
    this.#paging.add(session)
    try {
      for await (const page of session.pages(base, options)) yield* page
    } catch (error) {
      throw searchFailure(endpoint, base, error)
    } finally {
      this.#paging.delete(session)
      session.end()
    }
  }

  /** Like `search`, but a base that does not exist, or may not be read, has no entries. */
  async searchIfThere(base: string, options: SearchOptions): Promise<LdapEntry[]> {
    try {
      return await this.search(base, options)
    } catch (error) {
      if (isOutOfReach(error)) return []
      throw error
    }
  }

  /** Whether any entry in the subtree matches. */
  async has(base: string, filter: Filter): Promise<boolean> {
    const entries = await this.search(base, { filter, attributes: NO_ATTRIBUTES, sizeLimit: 1 })
    return entries.length > 0
  }

  /**
   * The top of the tree that holds this entry, such as `dc=example,dc=edu`. It is the entry itself
   * where the server does not say, or does not let the account search from there.
   */
  async suffixOf(dn: string): Promise<string> {
    const suffix = this.#suffixes.get(dn) ?? (await this.#findSuffix(dn))
    if (suffix !== undefined) this.#suffixes.set(dn, suffix)
    return suffix ?? dn
  }

  close(): void {
    this.#replicas.close()
    for (const session of this.#paging) session.end()
  }

  async #findSuffix(dn: string): Promise<string | undefined> {
    const root = await this.searchIfThere('', { scope: 'base', attributes: ['namingContexts'] })
    const [suffix] = root
      .flatMap((entry) => valuesOf(entry, 'namingContexts'))
      .filter((context) => context !== '' && isUnder(parseDn(dn), parseDn(context)))
      .sort((a, b) => b.length - a.length)
    if (suffix === undefined) return undefined
    try {
      await this.search(suffix, { scope: 'base', attributes: NO_ATTRIBUTES })
      return suffix
    } catch (error) {
      if (isOutOfReach(error)) return undefined
      throw error
    }
  }
}
