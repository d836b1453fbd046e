import { foldName, isUsableName } from '../identity/names.js'
import type { User } from '../identity/user.js'
import type { Context } from '../support/context.js'
import { isPromise, type MaybePromise } from '../support/promises.js'
import { aliasesAt, ID_POINTER } from './aliases.js'
import type { LookupCache } from './cache.js'
import type { Directory } from './directory.js'
import { directoryFailure, type Layers } from './layers.js'

// Each costs a look-up. A value that so many users may hold names none of them.
const MAX_CANDIDATES = 20

type Finder = Pick<Directory, 'lookUpTarget' | 'lookUpById' | 'findsById'>

/**
 * Finds users by a field other than the username. The stores only suggest names: each is looked up
 * as usual, and counts if the user, with all layers merged, really holds the value.
 */
export function createFinder(
  layers: Layers,
  lookUp: Directory['lookUp'],
  cache: LookupCache<readonly string[]> | undefined,
  { log }: Context
): Finder {
  async function namesBy(pointer: string, value: string): Promise<readonly string[]> {
    const load = (): Promise<string[]> => layers.namesBy(pointer, value)
    return cache === undefined ? load() : cache.get(`${pointer}\n${value}`, load)
  }

  async function candidates(pointers: readonly string[], value: string): Promise<string[]> {
    if (!isUsableName(value)) return []
    // A server may compare bytes, and hold an accent in either form.
    const spellings = [...new Set([value, value.normalize('NFC'), value.normalize('NFD')])]
    const lists = await Promise.all(
      pointers.flatMap((pointer) => spellings.map((spelling) => namesBy(pointer, spelling)))
    )
    return [...new Map(lists.flat().map((name) => [foldName(name), name])).values()]
  }

  async function usersNamed(names: readonly string[]): Promise<User[]> {
    const users = await Promise.all(names.map(async (name) => lookUp(name)))
    return users.filter((user) => user !== undefined)
  }

  function shared(usernames: readonly string[]): 'shared' {
    log.warn({ users: usernames.slice(0, MAX_CANDIDATES) }, 'several users share an alias')
    return 'shared'
  }

  async function byAlias(alias: string): Promise<User | undefined | 'shared'> {
    const names = await candidates(layers.aliases, alias)
    if (names.length > MAX_CANDIDATES) return shared(names)
    const holders = (await usersNamed(names)).filter((user) =>
      layers.aliases.some((pointer) => aliasesAt(user, pointer).includes(foldName(alias)))
    )
    return holders.length > 1 ? shared(holders.map((user) => user.username)) : holders[0]
  }

  function byNameOrAlias(name: string): MaybePromise<User | undefined | 'shared'> {
    const user = lookUp(name)
    if (isPromise(user)) return user.then(async (found) => found ?? byAlias(name))
    return user ?? byAlias(name)
  }

  return {
    lookUpTarget: layers.aliases.length === 0 ? lookUp : byNameOrAlias,
    async lookUpById(id) {
      const names = await candidates([ID_POINTER], id)
      if (names.length > MAX_CANDIDATES) {
        throw directoryFailure(new Error(`over ${MAX_CANDIDATES} users have the same id`))
      }
      // A user whose entry states no id has the username as one.
      const withDefault = names.some((name) => foldName(name) === foldName(id))
        ? names
        : [...names, id]
      return (await usersNamed(withDefault)).filter((user) => user.id === id)
    },
    findsById: layers.stores.every((store) => store.namesBy !== undefined)
  }
}
