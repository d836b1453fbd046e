import { SwitchOnceError, unavailable } from '../support/errors.js'
import { foldName, isUsableName } from '../identity/names.js'
import { createUser, withRoles, type User } from '../identity/user.js'
import { andThen, callWithin, run, wait, type MaybePromise, type Steps } from '../support/steps.js'
import { FaultyEntry, mergeEntries, type Entry } from './entry.js'
import type { Store } from './store.js'

/** What each layer holds under one name, in the layers' order. */
export type Stack = readonly (Entry | undefined)[]

/** The stores as one directory, uncached. Every layer must answer, since any of them could say "disabled". */
export class Layers {
  constructor(
    readonly stores: readonly Store[],
    /** The indexes of the stores that take changes. */
    readonly writable: readonly number[],
    private readonly groupRoles: ReadonlyMap<string, readonly string[]>,
    private readonly timeoutMs: number
  ) {}

  find(username: string): MaybePromise<User | undefined> {
    return andThen(this.stackOf(username), (stack) => this.userOf(stack))
  }

  userOf(stack: Stack): User | undefined {
    const entry = mergeEntries(stack)
    return (
      entry &&
      withRoles(
        createUser(entry),
        entry.groups?.flatMap((group) => this.groupRoles.get(group) ?? []) ?? []
      )
    )
  }

  stackOf(username: string): MaybePromise<Stack> {
    return isUsableName(username) ? run(this.#stackOf(username)) : []
  }

  /** One answer for each name, in their order. */
  stacksOf(usernames: readonly string[]): MaybePromise<(Stack | FaultyEntry)[]> {
    return run(this.#stacksOf(usernames))
  }

  *#stackOf(username: string): Steps<Stack> {
    let [stack] = (yield* this.#stacksOf([username])) as [Stack | FaultyEntry]
    // A layer that is stricter about letter case must not miss its chance to say "disabled".
    if (!(stack instanceof FaultyEntry) && stack.includes(undefined)) {
      const spelling = mergeEntries(stack)?.username ?? username
      if (spelling !== username) stack = (yield* this.#stacksOf([username, spelling]))[0]!
    }
    if (!(stack instanceof FaultyEntry)) return stack
    const message =
      "The user directory's entry for this name cannot be used. Ask an administrator: the service's log says why."
    throw new SwitchOnceError('UNAVAILABLE', message, { check: 'directory', cause: stack })
  }

  *#stacksOf(usernames: readonly string[]): Steps<(Stack | FaultyEntry)[]> {
    try {
      const answers = yield* wait(callWithin(this.timeoutMs, () => readAll(this.stores, usernames)))
      const layers = answers.map(byFoldedName)
      return usernames.map(foldName).map((key) => {
        const stack = layers.map((layer) => layer.get(key))
        return stack.find((entry) => entry instanceof FaultyEntry) ?? (stack as Stack)
      })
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
  const answers = stores.map((store) => store.read(usernames))
  const mustWait = answers.some((answer) => answer instanceof Promise)
  return mustWait ? Promise.all(answers.map(async (answer) => answer)) : (answers as Answer[])
}

/** Backends match more loosely than we do, so an entry counts only under its own name. Two are never "the first". */
function byFoldedName(answer: Answer): Map<string, Entry | FaultyEntry> {
  const entries = new Map<string, Entry | FaultyEntry>()
  for (const entry of answer) {
    const key = foldName(entry.username)
    entries.set(
      key,
      entries.has(key)
        ? new FaultyEntry(entry.username, 'there is more than one of that name')
        : entry
    )
  }
  return entries
}
