import { setImmediate as yieldToEventLoop } from 'node:timers/promises'
import type { Context } from '../support/context.js'
import { SwitchOnceError } from '../support/errors.js'
import { isUsableName } from '../identity/names.js'
import type { User } from '../identity/user.js'
import { FaultyEntry, matches, type Filter } from './entry.js'
import { directoryFailure, type Layers, type Stack } from './layers.js'
import { badCursor, writeCursor, type Position, type Query } from './query.js'
import type { Store } from './store.js'

const BATCH = 100
// One call looks at no more than this, however few of the users it may show.
const MAX_EXAMINED = 10_000
const MAX_SCAN_MS = 2000

type ListingStore = Store & Required<Pick<Store, 'names'>>

/** One page of a listing. */
export interface UserPage {
  /** The users on this page. */
  readonly users: readonly User[]
  /**
   * The `cursor` of the next page, or null at the end. A page before the end can be short, or even
   * empty.
   */
  readonly next: string | null
}

/** One page of the users who match the query and whom `isVisible` lets through. */
export async function listUsers(
  layers: Layers,
  query: Query,
  context: Context,
  isVisible?: (user: User) => Promise<boolean>
): Promise<UserPage> {
  const { stores } = layers
  if (!stores.every(canList)) {
    throw new SwitchOnceError(
      'NOT_SUPPORTED',
      'This directory cannot list its users, because it finds them with a function or one URL each.'
    )
  }
  if (query.from.layer >= stores.length) throw badCursor()
  const deadline = context.now() + MAX_SCAN_MS
  const users: User[] = []
  let afterLastListed = query.from
  let position = query.from
  let examined = 0
  try {
    for await (const { layer, username, user } of candidates(layers, stores, query, context)) {
      if (layer !== position.layer) position = { layer, after: undefined, skip: 0 }
      examined++
      // The time limit does not apply to the first names, so that every call makes progress, and so
      // that `next` reveals nothing about a search with few hits.
      const isOutOfTime = examined > BATCH && context.now() > deadline
      if (examined > MAX_EXAMINED || isOutOfTime) return { users, next: writeCursor(position) }
      if (user === undefined || (await isVisible?.(user)) === false) {
        position = { ...position, skip: position.skip + 1 }
      } else if (users.length === query.limit) {
        return { users, next: writeCursor(afterLastListed) }
      } else {
        users.push(user)
        position = { layer, after: username, skip: 0 }
        afterLastListed = position
      }
    }
  } catch (error) {
    throw directoryFailure(error)
  }
  return { users, next: null }
}

function canList(store: Store): store is ListingStore {
  return store.names !== undefined
}

interface Candidate extends Pick<Position, 'layer'> {
  readonly username: string
  /** Unset where this name is not to be listed here. */
  readonly user: User | undefined
}

/**
 * Goes through the layers in order. A user whom several hold is listed by the first whose own entry
 * is a match.
 */
async function* candidates(
  layers: Layers,
  stores: readonly ListingStore[],
  query: Query,
  context: Context
): AsyncIterable<Candidate> {
  const { status, from } = query
  const { aliases } = layers
  // One layer may hold the flag while another holds the display name that is searched for.
  const filter: Filter = {
    status,
    q: status === 'disabled' && stores.length > 1 ? '' : query.q,
    aliases
  }

  function listedUser(layer: number, username: string, stack: Stack): User | undefined {
    const firstMatch = stack.findIndex((entry) => entry !== undefined && matches(entry, filter))
    if (firstMatch !== layer || !isUsableName(username)) return undefined
    const user = layers.userOf(stack)
    return user !== undefined && matches(user, { ...query, aliases }) ? user : undefined
  }

  for (const [layer, store] of stores.entries()) {
    if (layer < from.layer) continue
    const { after, skip } = layer === from.layer ? from : { after: undefined, skip: 0 }
    const names = store.names({ ...filter, after, skip })
    for await (const usernames of inBatches(names, query.limit + 1)) {
      for (const { username, stack } of await layers.stacksOf(usernames)) {
        if (stack instanceof FaultyEntry) {
          context.log.warn({ problem: stack.message }, 'a user is left out of a listing')
          yield { layer, username, user: undefined }
        } else {
          yield { layer, username, user: listedUser(layer, username, stack) }
        }
      }
      await yieldToEventLoop()
    }
  }
}

/** The first batch is only what a page needs, since a name may cost a source a request. */
async function* inBatches(names: AsyncIterable<string>, needed: number): AsyncIterable<string[]> {
  let size = Math.min(needed, BATCH)
  let batch: string[] = []
  for await (const name of names) {
    batch.push(name)
    if (batch.length < size) continue
    yield batch
    size = BATCH
    batch = []
  }
  if (batch.length > 0) yield batch
}
