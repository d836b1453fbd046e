import type { Client, ClientRequest } from '../client/client.js'
import { callEndpoint } from '../client/call-endpoint.js'
import { formatTable } from '../support/escape.js'
import { InputError } from '../config/input-error.js'
import type { User } from '../identity/user.js'
import { isObject } from '../support/json.js'
import { MAX_LIMIT } from '../directory/query.js'

// `switch-once users`, which works through a running service.

const MAX_PAGES = 10_000

type Switch = Pick<ClientRequest, 'as' | 'reason'>
type ListedUser = User & { readonly canImpersonate?: boolean }

export interface ListFlags extends Switch {
  readonly status: string
  readonly search?: string
  readonly limit: number
}

/** Follows the pages until there are `limit` users. `more` is whether it stopped short of the end. */
export async function fetchUsers(
  client: Client,
  flags: ListFlags
): Promise<{ users: ListedUser[]; more: boolean }> {
  const { as, reason, status, search = '' } = flags
  const { limit } = flags
  const users: ListedUser[] = []
  let cursor = ''
  for (let pages = 0; pages < MAX_PAGES && users.length < limit; pages++) {
    const query = new URLSearchParams({
      status,
      q: search,
      limit: String(Math.min(MAX_LIMIT, limit - users.length)),
      cursor
    })
    const page = await callEndpoint(client, {
      method: 'GET',
      path: `/users?${query.toString()}`,
      as,
      reason
    })
    if (!Array.isArray(page.users)) throw notOurs()
    users.push(...page.users.map(readUser))
    if (typeof page.next !== 'string') return { users, more: false }
    cursor = page.next
  }
  return { users, more: true }
}

export async function sendEnabled(
  client: Client,
  username: string,
  enabled: boolean,
  { as, reason }: Switch
): Promise<User> {
  const path = `/users/${encodeURIComponent(username)}`
  const headers = { 'content-type': 'application/json' }
  const user = readUser(
    await callEndpoint(client, {
      method: 'PATCH',
      path,
      headers,
      body: JSON.stringify({ enabled }),
      as,
      reason
    })
  )
  if (user.enabled !== enabled)
    throw new InputError(`${user.username} was changed again meanwhile, and is ${statusOf(user)}`)
  return user
}

export function statusOf(user: User): string {
  return user.enabled ? 'enabled' : 'disabled'
}

export function usersTable(users: readonly ListedUser[]): string {
  return formatTable([
    ['USERNAME', 'NAME', 'STATUS', 'SWITCH', 'ROLES'],
    ...users.map((user) => [
      user.username,
      user.displayName,
      statusOf(user),
      user.canImpersonate ? 'yes' : 'no',
      user.roles.join(', ')
    ])
  ])
}

function readUser(value: unknown): ListedUser {
  const { username, displayName, enabled, roles } = isObject(value)
    ? value
    : ({} as Record<string, unknown>)
  if (
    typeof username !== 'string' ||
    typeof displayName !== 'string' ||
    typeof enabled !== 'boolean' ||
    !Array.isArray(roles)
  )
    throw notOurs()
  return value as ListedUser
}

function notOurs(): InputError {
  return new InputError('The answer holds no users. Check --url')
}
