import type { AuditFields } from '../audit/record.js'
import { rejected } from '../authentication/authenticator.js'
import { createIdentity, createSwitchedIdentity, type Identity } from '../identity/identity.js'
import { foldName } from '../identity/names.js'
import type { User } from '../identity/user.js'
import { narrowerLimit, permitFor, type Permit } from '../policy/grants/permit.js'
import { notPermitted } from '../policy/refusals.js'
import { allows, type Access } from '../routes/access.js'
import { SwitchOnceError } from '../support/errors.js'
import type { Engine } from './engine.js'
import {
  asksToSwitch,
  isLeftAlone,
  readReason,
  readSwitch,
  type AskedSwitch,
  type RequestFacts
} from './facts.js'
import { logIn } from './login.js'
import { askPolicies, refusalToShow } from './policies.js'

export interface Decision {
  /** Null on a public route that was called with no good credential, and if left alone. */
  readonly identity: Identity | null
  /** Set where the effective user may not use the route. A switch that was granted still stands. */
  readonly denial: SwitchOnceError | undefined
  /** The name that was asked for, where that is an alias of the target and not their username. */
  readonly alias?: string | undefined
  /** Set where `unswitched: 'pass'` leaves the request to the service, with nothing checked. */
  readonly leftAlone?: true
}

/** Writes `switch.granted`. A question that runs no request, such as `can-i`, passes none. */
type RecordGrant = () => Promise<void>

const ANONYMOUS: Decision = Object.freeze({ identity: null, denial: undefined })
const LEFT_ALONE: Decision = Object.freeze({ ...ANONYMOUS, leftAlone: true })

/**
 * The one function that decides a request. A refusal is thrown, and `auditFields` then holds what
 * was known by that step.
 */
export async function decide(
  engine: Engine,
  request: RequestFacts,
  auditFields: AuditFields,
  recordGrant?: RecordGrant
): Promise<Decision> {
  if (isLeftAlone(engine, request)) return LEFT_ALONE
  const { impersonation } = engine
  const { grants, policies } = impersonation
  const { route } = request
  const now = engine.context.now()
  const isSwitchAsked = asksToSwitch(impersonation, request)

  // 1. Authenticate the caller. Only a public route, with no switch, can do without one.
  const login = await logIn(engine, request, auditFields, now)
  if (route instanceof SwitchOnceError) throw route
  if (login === undefined || login instanceof SwitchOnceError) {
    if (!isSwitchAsked && isPublic(route)) return ANONYMOUS
    throw login ?? credentialNeeded()
  }
  const { credential, subject, actors } = login
  const { delegation } = credential
  const caller = actors[0] ?? subject
  if (!subject.enabled || actors.some(isDisabled)) throw callerDisabled()

  // 2. With no switch, in the request or in its token, the caller is the effective user.
  if (!isSwitchAsked && delegation === undefined) return authorize(createIdentity(caller), route)

  // 3. Read the switch that the header or the cookie asks for, or else the token's `act`.
  const asked = isSwitchAsked ? readSwitch(impersonation, request, caller.username, now) : undefined
  const isTrusted = delegation?.mode === 'trust'
  auditFields.target = asked?.target ?? subject.username
  auditFields.reason = asked?.reason
  if (asked === undefined && !isTrusted) auditFields.reason = readReason(request)

  // 4. May this caller switch at all, and on this route?
  if (asked !== undefined && delegation !== undefined) throw secondSwitch()
  if (!isTrusted && !caller.roles.includes(impersonation.role)) throw notPermitted('role')
  if (route.some((access) => !access.impersonation)) throw routeForbids()

  // 5. May the caller become this target?
  let target = subject
  let permit: Permit | undefined
  if (isTrusted) {
    // The token's issuer made this switch, so no grant or policy is consulted.
    if (grants.isProtected(target)) throw notPermitted('protectedRoles')
  } else {
    // Find the target, but only for a caller who holds some grant.
    if (!grants.anyFor(caller, now)) throw notPermitted('callers')
    for (const policy of policies) policy.checkPath?.(request.path)
    if (asked !== undefined) target = await findTarget(engine, caller, asked, now)
    auditFields.target = target.username

    // One grant must cover the target and the request, and have its conditions met.
    const question = { caller, target, login: credential, request, reason: auditFields.reason }
    const answer = permitFor(grants, question, now)
    if (answer instanceof SwitchOnceError) throw await refusalToShow(policies, question, answer)
    permit = answer
    auditFields.grant = permit.grant

    // Then `canImpersonate` and the policy service must agree.
    if (policies.length > 0) auditFields.attributes = await askPolicies(policies, question)
  }
  auditFields.limitRoles = narrowerLimit(permit?.limitRoles, delegation?.limitRoles)

  // 6. Write the audit record before the switch takes effect.
  if (recordGrant !== undefined) await recordGrant()

  // 7. The target is the effective user, within `limitRoles`, and the route's rules apply to them.
  const identity = createSwitchedIdentity(target, caller, auditFields)
  return authorize(identity, route, aliasIn(asked, target))
}

/** Only a caller who could have become a user of that name learns that there is no such user. */
async function findTarget(
  { directory, impersonation: { grants, policies } }: Engine,
  caller: User,
  { target: name, mayBeAlias }: AskedSwitch,
  now: number
): Promise<User> {
  const found = await (mayBeAlias ? directory.lookUpTarget(name) : directory.lookUp(name))
  if (found !== undefined && found !== 'shared') return found
  // A policy cannot be asked about nobody, so under one no name is known to be within reach.
  const isWithinReach = grants.reachesName(caller, name, now)
  const isTold = isWithinReach && policies.length === 0
  if (found === 'shared') throw isTold ? aliasShared() : notPermitted('aliases')
  throw isTold ? targetUnknown() : notPermitted(isWithinReach ? 'directory' : 'targets')
}

function aliasIn(asked: AskedSwitch | undefined, { username }: User): string | undefined {
  if (asked === undefined || foldName(asked.target) === foldName(username)) return undefined
  return asked.target
}

function isDisabled(user: User): boolean {
  return !user.enabled
}

function isPublic(route: readonly Access[]): boolean {
  return route.every((access) => access.basis === 'public')
}

function authorize(identity: Identity, route: readonly Access[], alias?: string): Decision {
  const allowed = route.every((access) => allows(access, identity.user))
  return Object.freeze({ identity, denial: allowed ? undefined : accessDenied(), alias })
}

function credentialNeeded(): SwitchOnceError {
  return rejected(
    'This request needs a credential. Send a bearer token or a client certificate, or log in.'
  )
}

/** The words are the same with or without a switch, so the caller sees what the target would. */
export function accessDenied(): SwitchOnceError {
  return new SwitchOnceError(
    'ACCESS_DENIED',
    'This user may not use this route. Ask an administrator for the role that it needs.'
  )
}

function callerDisabled(): SwitchOnceError {
  return new SwitchOnceError(
    'CALLER_DISABLED',
    'Sorry, your account is disabled. Ask an administrator to enable it.'
  )
}

function targetUnknown(): SwitchOnceError {
  return new SwitchOnceError(
    'TARGET_UNKNOWN',
    'There is no user of that name. Check X-Switch-User-Once.',
    { check: 'directory' }
  )
}

function aliasShared(): SwitchOnceError {
  return new SwitchOnceError(
    'TARGET_UNKNOWN',
    'More than one user has that alias. Send the username in X-Switch-User-Once.',
    { check: 'aliases' }
  )
}

function secondSwitch(): SwitchOnceError {
  return new SwitchOnceError(
    'NOT_PERMITTED',
    'This token already acts for another user. Use your own credential to switch.',
    { check: 'act' }
  )
}

export function routeForbids(): SwitchOnceError {
  return new SwitchOnceError(
    'ROUTE_FORBIDS',
    'This route cannot be used as another user. Call it as yourself.',
    { check: 'route' }
  )
}
