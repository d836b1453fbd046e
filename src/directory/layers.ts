import { SwitchOnceError, unavailable } from '../support/errors.js'
import { foldName, isUsableName } from '../identity/names.js'
import { createUser, withRoles, type User } from '../identity/user.js'
import { callWithin, isPromise, type MaybePromise } from '../support/promises.js'
import { FaultyEntry, mergeEntries, type Entry } from './entry.js'
import type { Store } from './store.js'

/** What each layer holds under one name, in the layers' order. */
export type Stack = readonly (Entry | undefined)[]

type StackReader = (username: string) => Stack | FaultyEntry

interface NamedStack {
  readonly username: string
  readonly stack: Stack | FaultyEntry
}

/**
 * The stores as one directory, uncached. Every layer must answer, since any of them could say
 * "disabled".
 */
export class Layers {
  constructor(
    readonly stores: readonly Store[],
    /** The indexes of the stores that take changes. */
    readonly writable: readonly number[],
    /** The JSON Pointers of `directory.aliases`. */
    readonly aliases: readonly string[],
    private readonly groupRoles: ReadonlyMap<string, readonly string[]>,
    private readonly timeoutMs: number
  ) {}

  async find(username: string): Promise<User | undefined> {
    return this.userOf(await this.stackOf(username))
  }

  userOf(stack: Stack): User | undefined {
    const entry = mergeEntries(stack)
    if (entry === undefined) return undefined
    const groupRoles = entry.groups?.flatMap((group) => this.groupRoles.get(group) ?? []) ?? []
    return withRoles(createUser(entry), groupRoles)
  }

  /** One answer for each name, in their order. */
  async stacksOf(usernames: readonly string[]): Promise<NamedStack[]> {
    const stackOf = await this.#read(usernames)
    return usernames.map((username) => ({ username, stack: stackOf(username) }))
  }

  /** The usernames that any layer suggests for a value of the field at this JSON Pointer. */
  async namesBy(pointer: string, value: string): Promise<string[]> {
    async function ask(store: Store): Promise<readonly string[]> {
      if (store.namesBy !== undefined) return store.namesBy(pointer, value)
      // A host's `findUser` may know the value as it knows a username.
      return (await store.read([value])).map((entry) => entry.username)
    }
    try {
      const lists = await callWithin(this.timeoutMs, () => Promise.all(this.stores.map(ask)))
      return lists.flat()
    } catch (error) {
      throw directoryFailure(error)
    }
  }

  /** Rejects while the layer at this index would fail look-ups. */
  async ready(index: number): Promise<void> {
    try {
      await callWithin(this.timeoutMs, () => this.stores[index]?.ready?.())
    } catch (error) {
      throw directoryFailure(error)
    }
  }

  async stackOf(username: string): Promise<Stack> {
    if (!isUsableName(username)) return []
    const asTyped = await this.#read([username])
    let stack = asTyped(username)
    // A layer that is stricter about letter case may hold the user as disabled, so the layers are
    // asked again with the directory's own spelling.
    if (!(stack instanceof FaultyEntry) && stack.includes(undefined)) {
      const spelling = mergeEntries(stack)?.username ?? username
      if (spelling !== username) {
        const bothSpellings = await this.#read([username, spelling])
        stack = bothSpellings(username)
      }
    }
    if (!(stack instanceof FaultyEntry)) return stack
    const message =
      "The user directory's entry for this name cannot be used. " +
      "Ask an administrator: the service's log says why."
    throw new SwitchOnceError('UNAVAILABLE', message, { check: 'directory', cause: stack })
  }

  /** Asks every layer for these names at once, and returns a way to pick out each name's stack. */
  async #read(usernames: readonly string[]): Promise<StackReader> {
    try {
      const answers = await callWithin(this.timeoutMs, () => readAll(this.stores, usernames))
      const layers = answers.map(byFoldedName)
      return (username) => {
        const key = foldName(username)
        const stack: (Entry | undefined)[] = []
        for (const layer of layers) {
          const entry = layer.get(key)
          if (entry instanceof FaultyEntry) return entry
          stack.push(entry)
        }
        return stack
      }
    } catch (error) {
      throw directoryFailure(error)
    }
  }
}

export function directoryFailure(error: unknown): SwitchOnceError {
  return error instanceof SwitchOnceError ? error : unavailable('The user directory', error)
}

type Answer = readonly (Entry | FaultyEntry)[]

function readAll(stores: readonly Store[], usernames: readonly string[]): MaybePromise<Answer[]> {
  const answers = stores.map((store) => readOrReject(store, usernames))
  const mustWait = answers.some(isPromise)
  return mustWait ? Promise.all(answers.map(async (answer) => answer)) : (answers as Answer[])
}

/** A throw would leave the earlier layers' promises unhandled, and their failure ends a process. */
function readOrReject(store: Store, usernames: readonly string[]): MaybePromise<Answer> {
  try {
    return store.read(usernames)
  } catch (error) {
    return Promise.reject(directoryFailure(error))
  }
}

/**
 * Backends match names more loosely than we do, so an entry counts only under its own name. Two
 * entries with one name are both refused.
 */
function byFoldedName(answer: Answer): Map<string, Entry | FaultyEntry> {
  const entries = new Map<string, Entry | FaultyEntry>()
  for (const entry of answer) {
    const key = foldName(entry.username)
    if (entries.has(key)) {
      entries.set(key, new FaultyEntry(entry.username, 'there is more than one of that name'))
    } else {
      entries.set(key, entry)
    }
  }
  return entries
}
