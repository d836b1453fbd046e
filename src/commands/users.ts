import type { Client } from '../client/client.js'
import { callEndpoint } from '../client/call-endpoint.js'
import { formatTable, printable } from '../support/escape.js'
import { InputError } from '../config/input-error.js'
import type { User } from '../identity/user.js'
import { isObject } from '../support/json.js'
import { MAX_LIMIT } from '../directory/query.js'
import { withClient, type ClientFlags, type SwitchFlags } from './connection.js'

const MAX_PAGES = 10_000

type ListedUser = User & { readonly canImpersonate?: boolean }

export interface ListFlags extends ClientFlags {
  readonly status: string
  readonly search?: string
  readonly limit: number
  readonly json?: boolean
}

/** `switch-once users list`, which asks a running service. */
export async function runUsersList(flags: ListFlags): Promise<void> {
  const { users, more } = await withClient(flags, (client) => fetchUsers(client, flags))
  if (flags.json) {
    for (const user of users) console.log(printable(JSON.stringify(user)))
  } else {
    console.log(usersTable(users))
  }
  if (more) console.error('There may be more. Narrow the list with --search, or raise --limit.')
}

/** `switch-once users enable` and `disable`, which ask a running service to make the change. */
export async function runSetEnabled(
  username: string,
  enabled: boolean,
  flags: ClientFlags
): Promise<void> {
  const user = await withClient(flags, (client) => sendEnabled(client, username, enabled, flags))
  console.log(`${printable(user.username)} is ${statusOf(user)}.`)
}

/**
 * Follows the pages until there are `limit` users. `more` is whether it stopped short of the end.
 */
async function fetchUsers(
  client: Client,
  flags: ListFlags
): Promise<{ users: ListedUser[]; more: boolean }> {
  const { as, reason, status, search = '', limit } = flags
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

async function sendEnabled(
  client: Client,
  username: string,
  enabled: boolean,
  { as, reason }: SwitchFlags
): Promise<User> {
  const answer = await callEndpoint(client, {
    method: 'PATCH',
    path: `/users/${encodeURIComponent(username)}`,
    headers: { 'content-type': 'application/json' },
    body: JSON.stringify({ enabled }),
    as,
    reason
  })
  const user = readUser(answer)
  if (user.enabled !== enabled) {
    throw new InputError(`${user.username} was changed again meanwhile, and is ${statusOf(user)}`)
  }
  return user
}

function statusOf(user: User): string {
  return user.enabled ? 'enabled' : 'disabled'
}

function usersTable(users: readonly ListedUser[]): string {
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
  if (!isListedUser(value)) throw notOurs()
  return value
}

/** Checks only the fields that the table prints. */
function isListedUser(value: unknown): value is ListedUser {
  return (
    isObject(value) &&
    typeof value.username === 'string' &&
    typeof value.displayName === 'string' &&
    typeof value.enabled === 'boolean' &&
    Array.isArray(value.roles)
  )
}

function notOurs(): InputError {
  return new InputError('The answer holds no users. Check --url')
}
