import { Type, type Static, type TSchema } from '@sinclair/typebox'
import { Flag, Section, Text } from '../config/types.js'
import { validate } from '../config/validate.js'
import type { Engine } from '../decision/engine.js'
import { messageOf } from '../support/errors.js'
import type { User } from '../identity/user.js'
import { setEnabled, updateUser } from './changes.js'
import { hasStatus, type Change, type Status } from '../directory/entry.js'
import { listUsers, type UserPage } from '../directory/listing.js'
import { badRequest, readQuery, readStatus } from '../directory/query.js'
import { UserEntrySchema } from '../directory/schema.js'

/**
 * `app.switchOnce.directory`: the directory that decides requests. It checks no role, so the host
 * must. A method that fails rejects with a `SwitchOnceError`.
 *
 * @example
 * const user = await app.switchOnce.directory.findUser('mary') // undefined while she is disabled
 */
export interface UserDirectory {
  /** Finds a user by name, ignoring letter case. Default status: `enabled`. */
  findUser(this: void, username: string, options?: { status?: Status }): Promise<User | undefined>
  /**
   * Lists a page of users. `q` is a part of the username, the display name or an alias, and
   * `cursor` is the `next` of the page before. Default status: `enabled`.
   */
  listUsers(
    this: void,
    options?: { status?: Status; q?: string; limit?: number; cursor?: string | null }
  ): Promise<UserPage>
  /** Enables or disables a user. `caller` and `reason` go into the audit record. */
  setEnabled(
    this: void,
    username: string,
    enabled: boolean,
    options?: { caller?: string; reason?: string }
  ): Promise<User>
  /** Replaces the given fields. A disabled user is refused with `SWITCH_ONCE_USER_DISABLED`. */
  updateUser(this: void, username: string, change: Omit<Change, 'enabled'>): Promise<User>
}

const { displayName, roles, groups, attributes } = UserEntrySchema.properties
const ChangeSchema = Section({ displayName, roles, groups, attributes })
const AuthorSchema = Section({ caller: Type.Optional(Text), reason: Type.Optional(Text) })

// The audit fields of a change that the host's code makes, outside any request.
const NO_REQUEST = {
  requestId: null,
  caller: null,
  target: null,
  method: null,
  path: null,
  ip: null,
  authMethod: null
}

export function hostDirectory(engine: Engine): UserDirectory {
  const { directory, context } = engine
  return {
    async findUser(username, options) {
      const status = readStatus(options?.status)
      const user = await directory.lookUp(checkArgument(Type.String(), username, 'username'))
      return user !== undefined && hasStatus(user, status) ? user : undefined
    },
    listUsers: async (options = {}) => listUsers(directory.layers, readQuery(options), context),
    async setEnabled(username, enabled, options = {}) {
      const { caller = null, reason } = checkArgument(AuthorSchema, options, 'options')
      return setEnabled(
        engine,
        checkArgument(Text, username, 'username'),
        checkArgument(Flag, enabled, 'enabled'),
        { ...NO_REQUEST, caller, reason }
      )
    },
    async updateUser(username, change) {
      const checked = checkArgument(ChangeSchema, change, 'change')
      // This is the change as it will be stored: without undefined values, and with dates as text.
      const stored = JSON.parse(JSON.stringify(checked)) as Change
      return updateUser(directory.layers, checkArgument(Text, username, 'username'), stored)
    }
  }
}

/** Hosts pass on what their own clients sent, so a bad argument is a 400. */
function checkArgument<T extends TSchema>(schema: T, value: unknown, name: string): Static<T> {
  try {
    return validate(schema, value, [name])
  } catch (error) {
    throw badRequest(messageOf(error))
  }
}
