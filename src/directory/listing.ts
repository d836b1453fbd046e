import { setImmediate as nextTurn } from 'node:timers/promises'
import type { Context } from '../support/context.js'
import { SwitchOnceError } from '../support/errors.js'
import { isUsableName } from '../identity/names.js'
import type { User } from '../identity/user.js'
import { FaultyEntry, matches, type Filter } from './entry.js'
import { directoryFailure, type Layers } from './layers.js'
import { badCursor, writeCursor, type Position, type Query } from './query.js'

const BATCH = 100
// One call looks at no more than this, however few of the users it may show.
const MAX_EXAMINED = 10_000
const MAX_SCAN_MS = 2000

export interface UserPage {
  readonly users: readonly User[]
  /** The `cursor` of the next page, or null at the end. A page before the end can be short, or even empty. */
  readonly next: string | null
}

/** One page of the users who match the query and whom `isVisible` lets through. */
export async function listUsers(
  layers: Layers,
  query: Query,
  context: Context,
  isVisible?: (user: User) => boolean
): Promise<UserPage> {
  if (layers.stores.some((store) => store.names === undefined)) {
    throw new SwitchOnceError(
      'NOT_SUPPORTED',
      'This directory cannot list its users, because it finds them with a function.'
    )
  }
  if (query.from.layer >= layers.stores.length) throw badCursor()
  const deadline = context.now() + MAX_SCAN_MS
  const users: User[] = []
  let afterLastListed = query.from
  let position = query.from
  let examined = 0
  try {
    for await (const { layer, username, user } of candidates(layers, query, context)) {
      if (layer !== position.layer) position = { layer, after: undefined, skip: 0 }
      // Not within the first batch, so that every call gets further, and `next` says nothing about a search's few hits.
      const isSpent = ++examined > MAX_EXAMINED || (examined > BATCH && context.now() > deadline)
      if (isSpent) return { users, next: writeCursor(position) }
      if (user === undefined || isVisible?.(user) === false) {
        position = { ...position, skip: position.skip + 1 }
      } else if (users.length === query.limit) {
        return { users, next: writeCursor(afterLastListed) }
      } else {
        users.push(user)
        afterLastListed = position = { layer, after: username, skip: 0 }
      }
    }
  } catch (error) {
    throw directoryFailure(error)
  }
  return { users, next: null }
}

interface Candidate extends Pick<Position, 'layer'> {
  readonly username: string
  /** Unset where this name is not to be listed here. */
  readonly user: User | undefined
}

/** Goes through the layers in turn. A user whom several hold is listed by the first whose own entry is a match. */
async function* candidates(
  layers: Layers,
  query: Query,
  context: Context
): AsyncIterable<Candidate> {
  const { status, from } = query
  // One layer may hold the flag while another holds the display name that is searched for.
  const filter: Filter = {
    status,
    q: status === 'disabled' && layers.stores.length > 1 ? '' : query.q
  }
  for (let layer = from.layer; layer < layers.stores.length; layer++) {
    const { after, skip } = layer === from.layer ? from : { after: undefined, skip: 0 }
    for await (const usernames of inBatches(
      layers.stores[layer]!.names!({ ...filter, after, skip })
    )) {
      for (const [index, stack] of (await layers.stacksOf(usernames)).entries()) {
        const username = usernames[index]!
        if (stack instanceof FaultyEntry)
          context.log.warn({ problem: stack.message }, 'a user is left out of a listing')
        const isHere =
          !(stack instanceof FaultyEntry) &&
          stack.findIndex((entry) => entry && matches(entry, filter)) === layer
        const user = isHere && isUsableName(username) ? layers.userOf(stack) : undefined
        yield { layer, username, user: user && matches(user, query) ? user : undefined }
      }
      await nextTurn()
    }
  }
}

async function* inBatches(names: AsyncIterable<string>): AsyncIterable<string[]> {
  let batch: string[] = []
  for await (const name of names) {
    if (batch.push(name) < BATCH) continue
    yield batch
    batch = []
  }
  if (batch.length > 0) yield batch
}
