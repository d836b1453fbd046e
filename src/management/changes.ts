import type { AuditFields } from '../audit/record.js'
import type { Engine } from '../decision/engine.js'
import { SwitchOnceError } from '../support/errors.js'
import type { User } from '../identity/user.js'
import { mergeEntries, type Change, type Entry } from '../directory/entry.js'
import { directoryFailure, type Layers, type Stack } from '../directory/layers.js'
import type { Approve } from '../directory/store.js'

/** Enables or disables a user. A real change is on record before it takes effect; a repeat changes and records nothing. */
export async function setEnabled(
  engine: Engine,
  name: string,
  enabled: boolean,
  auditFields: AuditFields
): Promise<User> {
  const {
    directory: { layers },
    audit
  } = engine
  const { stack, user, home } = await locate(layers, name)
  if (
    enabled &&
    stack.some((entry, layer) => entry?.enabled === false && !layers.writable.includes(layer))
  ) {
    throw new SwitchOnceError(
      'NOT_SUPPORTED',
      'This user is disabled in a directory that is read-only here. Enable them there.'
    )
  }
  let announce: (() => void) | undefined
  // The store is asked even where nothing seems to be left to do: another process may just have changed it.
  for (const layer of enabled ? layers.writable : [home]) {
    await write(layers, layer, user.username, { enabled }, async (before) => {
      if ((before?.enabled ?? true) === enabled) return false
      refuseVanished(stack, layer, before)
      announce ??= await audit.commitUnannounced(enabled ? 'user.enabled' : 'user.disabled', {
        ...auditFields,
        target: user.username
      })
      return true
    })
  }
  announce?.()
  // Enabling an overlay whose user has left the other layer leaves no user to find.
  return (await layers.find(user.username)) ?? Object.freeze({ ...user, enabled })
}

/** Replaces these fields of an enabled user's entry. */
export async function updateUser(
  layers: Layers,
  name: string,
  change: Omit<Change, 'enabled'>
): Promise<User> {
  const { stack, user, home } = await locate(layers, name)
  await write(layers, home, user.username, change, async (before) => {
    refuseVanished(stack, home, before)
    if (mergeEntries(stack.with(home, before))?.enabled === false) {
      throw new SwitchOnceError(
        'USER_DISABLED',
        'This user is disabled, and cannot be changed. Enable them first.'
      )
    }
    return true
  })
  return (await locate(layers, name)).user
}

/** `home` is the layer that takes this user's changes: the first writable one that holds them, else the first writable one. */
async function locate(
  layers: Layers,
  username: string
): Promise<{ stack: Stack; user: User; home: number }> {
  const [first] = layers.writable
  if (first === undefined) {
    throw new SwitchOnceError(
      'NOT_SUPPORTED',
      'This directory is read-only. Change the user where they are kept, or add a writable layer.'
    )
  }
  const stack = await layers.stackOf(username)
  const user = layers.userOf(stack)
  if (user === undefined) throw userUnknown()
  return { stack, user, home: layers.writable.find((layer) => stack[layer] !== undefined) ?? first }
}

async function write(
  layers: Layers,
  layer: number,
  username: string,
  change: Change,
  approve: Approve
): Promise<void> {
  try {
    await layers.stores[layer]!.write!(username, change, approve)
  } catch (error) {
    throw directoryFailure(error)
  }
}

function refuseVanished(stack: Stack, layer: number, before: Entry | undefined): void {
  if (mergeEntries(stack.with(layer, before)) === undefined) throw userUnknown()
}

function userUnknown(): SwitchOnceError {
  return new SwitchOnceError('USER_UNKNOWN', 'There is no user of that name. Check its spelling.')
}
