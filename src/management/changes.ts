import assert from 'node:assert'
import type { AuditFields } from '../audit/record.js'
import type { Engine } from '../decision/engine.js'
import { SwitchOnceError } from '../support/errors.js'
import type { User } from '../identity/user.js'
import { mergeEntries, type Change, type Entry } from '../directory/entry.js'
import { directoryFailure, type Layers, type Stack } from '../directory/layers.js'
import type { Approve } from '../directory/store.js'

/**
 * Enables or disables a user. The audit record is written before the change takes effect. If the
 * user already has that status, nothing is changed or recorded.
 */
export async function setEnabled(
  engine: Engine,
  name: string,
  enabled: boolean,
  auditFields: AuditFields
): Promise<User> {
  const { layers } = engine.directory
  const { stack, user, writeLayer } = await locate(layers, name)
  if (enabled && isDisabledInReadOnlyLayer(layers, stack)) {
    throw new SwitchOnceError(
      'NOT_SUPPORTED',
      'This user is disabled in a directory that is read-only here. Enable them there.'
    )
  }
  const event = enabled ? 'user.enabled' : 'user.disabled'
  const fields = { ...auditFields, target: user.username }
  // One layer is enough to disable a user, so enabling has to reach them all.
  const layersToChange = enabled ? layers.writable : [writeLayer]
  let notifyListeners: (() => void) | undefined
  // A store is asked even if it seems to need no change: another process may just have changed it.
  for (const layer of layersToChange) {
    await write(layers, layer, user.username, { enabled }, async (before) => {
      const wasEnabled = before?.enabled ?? true
      if (wasEnabled === enabled) return false
      refuseIfRemoved(stack, layer, before)
      // There is one record, however many layers change.
      notifyListeners ??= await engine.audit.commitWithoutNotifying(event, fields)
      return true
    })
  }
  notifyListeners?.()
  // If only an overlay was left of the user, there is no user to find once it is enabled.
  return (await layers.find(user.username)) ?? Object.freeze({ ...user, enabled })
}

/** Replaces these fields of an enabled user's entry. */
export async function updateUser(
  layers: Layers,
  name: string,
  change: Omit<Change, 'enabled'>
): Promise<User> {
  const { stack, user, writeLayer } = await locate(layers, name)
  await write(layers, writeLayer, user.username, change, async (before) => {
    refuseIfRemoved(stack, writeLayer, before)
    if (mergeEntries(stack.with(writeLayer, before))?.enabled === false) {
      throw new SwitchOnceError(
        'USER_DISABLED',
        'This user is disabled, and cannot be changed. Enable them first.'
      )
    }
    return true
  })
  return (await locate(layers, name)).user
}

function isDisabledInReadOnlyLayer(layers: Layers, stack: Stack): boolean {
  return stack.some((entry, layer) => entry?.enabled === false && !layers.writable.includes(layer))
}

/**
 * Finds a user who is to be changed. `writeLayer` takes the change: it is the first writable layer
 * that holds the user, or else the first writable layer.
 */
async function locate(
  layers: Layers,
  username: string
): Promise<{ stack: Stack; user: User; writeLayer: number }> {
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
  const writeLayer = layers.writable.find((layer) => stack[layer] !== undefined) ?? first
  return { stack, user, writeLayer }
}

async function write(
  layers: Layers,
  layer: number,
  username: string,
  change: Change,
  approve: Approve
): Promise<void> {
  try {
    const store = layers.stores[layer]
    assert(store?.write !== undefined, 'a writable layer has a store that can write')
    await store.write(username, change, approve)
  } catch (error) {
    throw directoryFailure(error)
  }
}

/** The user may have been removed between the look-up and the store's lock. */
function refuseIfRemoved(stack: Stack, layer: number, before: Entry | undefined): void {
  if (mergeEntries(stack.with(layer, before)) === undefined) throw userUnknown()
}

function userUnknown(): SwitchOnceError {
  return new SwitchOnceError('USER_UNKNOWN', 'There is no user of that name. Check its spelling.')
}
