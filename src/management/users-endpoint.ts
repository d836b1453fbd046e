import type { Engine } from '../decision/engine.js'
import { refuseCrossSite } from '../browser/same-origin.js'
import type { AuditFields } from '../audit/record.js'
import { SwitchOnceError } from '../support/errors.js'
import { headerValue, parseReason, REASON_HEADER } from '../identity/headers.js'
import type { Identity } from '../identity/identity.js'
import { foldName } from '../identity/names.js'
import type { User } from '../identity/user.js'
import { jsonBodyText, parseObject } from '../support/json.js'
import { mayBecome } from '../policy/impersonation.js'
import type { RequestFacts } from '../decision/facts.js'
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
  parameters: Record<string, unknown>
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
  const now = context.now()
  const mayImpersonate = (user: User): boolean => mayBecome(impersonation, identity.user, user, now)
  if (!isAdmin && query.from.after !== undefined) {
    // A caller who could make up a cursor for any name could learn which users exist.
    const last = await directory.lookUp(query.from.after)
    if (last === undefined || !mayImpersonate({ ...last, enabled: true })) throw badCursor()
  }
  const { users, next } = await listUsers(
    directory.layers,
    query,
    context,
    isAdmin ? undefined : mayImpersonate
  )
  return {
    // An impersonator reads a user's attributes by switching, which is audited.
    users: users.map((user) => ({
      ...user,
      attributes: isAdmin ? user.attributes : undefined,
      canImpersonate: !identity.switched && mayImpersonate(user)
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
    reason: parseReason(headerValue(facts.headers, REASON_HEADER))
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
