import type { Engine } from '../decision/engine.js'
import { refuseCrossSite } from '../browser/same-origin.js'
import type { AuditFields } from '../audit/record.js'
import { SwitchOnceError } from '../support/errors.js'
import { headerValue } from '../identity/headers.js'
import type { Identity } from '../identity/identity.js'
import { foldName } from '../identity/names.js'
import type { User } from '../identity/user.js'
import { jsonBodyText, parseObject } from '../support/json.js'
import { readReason, type RequestFacts } from '../decision/facts.js'
import { reachOf, targetsAmong } from './reach.js'
import { setEnabled } from './changes.js'
import { listUsers } from '../directory/listing.js'
import { badCursor, badRequest, readQuery } from '../directory/query.js'

// This file decides who may see and change users over HTTP.

type ListedUser = Omit<User, 'attributes'> & Partial<User> & { readonly canImpersonate: boolean }

interface Listing {
  readonly users: readonly ListedUser[]
  readonly next: string | null
  readonly canManage: boolean
}

/** `GET /users`: everyone for an admin, and for an impersonator those whom they may become. */
export async function listFor(
  engine: Engine,
  identity: Identity,
  parameters: Record<string, unknown>,
  facts: RequestFacts
): Promise<Listing> {
  const { directory, impersonation, context } = engine
  const isAdmin = identity.hasRole(directory.adminRole)
  if (!isAdmin && !identity.hasRole(impersonation.role)) {
    throw new SwitchOnceError(
      'ACCESS_DENIED',
      'Only administrators and impersonators may list users. Ask an administrator for the role.'
    )
  }
  const query = readQuery(parameters)
  const mayBecome = await reachOf(engine, identity, facts)
  if (!isAdmin && query.from.after !== undefined) {
    // A caller who could make up a cursor for any name could learn which users exist.
    const last = await directory.lookUp(query.from.after)
    if (last === undefined || !(await mayBecome({ ...last, enabled: true }))) throw badCursor()
  }
  const isVisible = isAdmin ? undefined : mayBecome
  const { users, next } = await listUsers(directory.layers, query, context, isVisible)
  let targets = new Set<User>()
  if (!identity.switched) {
    targets = isAdmin ? await targetsAmong(users, mayBecome, context) : new Set(users)
  }
  return {
    // An impersonator reads a user's attributes by switching, which is audited.
    users: users.map((user) => ({
      ...user,
      attributes: isAdmin ? user.attributes : undefined,
      canImpersonate: targets.has(user)
    })),
    next,
    canManage: isAdmin && !identity.switched && directory.layers.writable.length > 0
  }
}

interface ChangeRequest {
  readonly identity: Identity
  readonly facts: RequestFacts
  readonly auditFields: AuditFields
  readonly username: string
  readonly body: unknown
}

/** `PATCH /users/:username`. Its route forbids impersonation, so the identity is the caller's. */
export async function changeFor(
  engine: Engine,
  { identity, facts, auditFields, username, body }: ChangeRequest
): Promise<User> {
  refuseCrossSite(facts)
  if (identity.switched || !identity.hasRole(engine.directory.adminRole)) {
    throw new SwitchOnceError(
      'ACCESS_DENIED',
      'Only administrators may enable and disable users. Ask one to do it.'
    )
  }
  const enabled = readEnabled(headerValue(facts.headers, 'content-type'), body)
  if (!enabled && foldName(username) === foldName(identity.caller.username)) {
    throw new SwitchOnceError(
      'ACCESS_DENIED',
      'You cannot disable your own account. Ask another administrator.'
    )
  }
  return setEnabled(engine, username, enabled, {
    ...auditFields,
    reason: readReason(facts)
  })
}

function readEnabled(contentType: string | undefined, body: unknown): boolean {
  const { enabled, ...rest } = parseObject(jsonBodyText(contentType, body)) ?? {}
  if (typeof enabled !== 'boolean' || Object.keys(rest).length > 0) {
    throw badRequest(
      'Send {"enabled": true} or {"enabled": false}, with Content-Type: application/json.'
    )
  }
  return enabled
}
