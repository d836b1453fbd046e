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
 * `app.switchOnce.directory`: the directory that decides requests. It checks no role: that is the host's to do.
 * Each method rejects with a `SwitchOnceError`.
 *
 * @example
 * const user = await app.switchOnce.directory.findUser('mary') // undefined while she is disabled
 */
export interface UserDirectory {
  /** Ignores letter case. Default status: `enabled`. */
  findUser(this: void, username: string, options?: { status?: Status }): Promise<User | undefined>
  /** `q` is a part of the username or display name. Default status: `enabled`. */
  listUsers(
    this: void,
    options?: { status?: Status; q?: string; limit?: number; cursor?: string | null }
  ): Promise<UserPage>
  /** `caller` and `reason` go into the audit record. */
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
      const user = await directory.lookUp(argument(Type.String(), username, 'username'))
      return user && hasStatus(user, status) ? user : undefined
    },
    listUsers: async (options = {}) => listUsers(directory.layers, readQuery(options), context),
    async setEnabled(username, enabled, options = {}) {
      const { caller = null, reason } = argument(AuthorSchema, options, 'options')
      return setEnabled(
        engine,
        argument(Text, username, 'username'),
        argument(Flag, enabled, 'enabled'),
        { ...NO_REQUEST, caller, reason }
      )
    },
    async updateUser(username, change) {
      // As it will be stored: without what is undefined, and with dates as text.
      const stored = JSON.parse(JSON.stringify(argument(ChangeSchema, change, 'change'))) as Change
      return updateUser(directory.layers, argument(Text, username, 'username'), stored)
    }
  }
}

/** Hosts pass on what their own clients sent, so a bad argument is a 400. */
function argument<T extends TSchema>(schema: T, value: unknown, name: string): Static<T> {
  try {
    return validate(schema, value, [name])
  } catch (error) {
    throw badRequest(messageOf(error))
  }
}
