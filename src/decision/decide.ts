import type { AuditFields } from '../audit/record.js'
import { rejected, type Credential } from '../authentication/authenticator.js'
import { actorOf, principalOf } from '../authentication/principal.js'
import { createIdentity, createSwitchedIdentity, type Identity } from '../identity/identity.js'
import { frozenCopy, type User } from '../identity/user.js'
import { firstMet, forRequest } from '../policy/grants/match.js'
import type { Policy } from '../policy/policy.js'
import { notPermitted } from '../policy/refusals.js'
import { allows, type Access } from '../routes/access.js'
import { SwitchOnceError } from '../support/errors.js'
import { wait, type Steps } from '../support/steps.js'
import type { Engine } from './engine.js'
import { asksToSwitch, isLeftAlone, readSwitch, type RequestFacts } from './facts.js'

export interface Decision {
  /** Null on a public route that was called with no good credential, and if left alone. */
  readonly identity: Identity | null
  /** Set where the effective user may not use the route. A switch that was granted still stands. */
  readonly denial: SwitchOnceError | undefined
  /** Set where `unswitched: 'pass'` leaves the request to the service, with nothing checked. */
  readonly leftAlone?: true
}

/** Writes `switch.granted`. A question that runs no request, such as `can-i`, passes none. */
type RecordGrant = (auditFields: AuditFields) => Promise<void>

/** A credential that was accepted, and the users whom it names. */
interface Login {
  readonly credential: Credential
  /** The user whom the credential is for. */
  readonly subject: User
  /** The user in a token's `act` claim (RFC 8693), who acts as the subject. */
  readonly actor: User | undefined
}

const ANONYMOUS: Decision = Object.freeze({ identity: null, denial: undefined })
const LEFT_ALONE: Decision = Object.freeze({ ...ANONYMOUS, leftAlone: true })

/**
 * The one function that decides a request. A refusal is thrown, and `auditFields` then holds what
 * was known by that step. Read `yield` and `yield*` as `await`: see support/steps.ts.
 */
export function* decide(
  engine: Engine,
  request: RequestFacts,
  auditFields: AuditFields,
  recordGrant?: RecordGrant
): Steps<Decision> {
  if (isLeftAlone(engine, request)) return LEFT_ALONE
  const { directory, impersonation } = engine
  const { grants, policies } = impersonation
  const { route } = request
  const now = engine.context.now()
  const isSwitchAsked = asksToSwitch(impersonation, request)

  // 1. Authenticate the caller. Only a public route, with no switch, can do without one.
  const login = yield* logIn(engine, request, auditFields, now)
  if (route instanceof SwitchOnceError) throw route
  if (login === undefined || login instanceof SwitchOnceError) {
    if (!isSwitchAsked && isPublic(route)) return ANONYMOUS
    throw login ?? credentialNeeded()
  }
  const { credential, subject, actor } = login
  const caller = actor ?? subject
  if (!subject.enabled || !caller.enabled) throw callerDisabled()

  // 2. With no switch, in the request or in its token, the caller is the effective user.
  if (!isSwitchAsked && actor === undefined) {
    return authorize(createIdentity(caller), route)
  }

  // 3. Read the switch that the header or the cookie asks for.
  const asked = isSwitchAsked ? readSwitch(impersonation, request, caller.username, now) : undefined
  auditFields.target = asked?.target ?? subject.username
  auditFields.reason = asked?.reason

  // 4. May this caller switch at all, and on this route?
  if (asked !== undefined) {
    if (actor !== undefined) throw secondSwitch()
    if (!caller.roles.includes(impersonation.role)) throw notPermitted('role')
  }
  if (route.some((access) => !access.impersonation)) throw routeForbids()

  // 5. May the caller become this target?
  let target: User
  if (asked === undefined) {
    // The token's issuer made this switch with `act`, so no grant or policy is consulted.
    target = subject
    if (grants.isProtected(target)) throw notPermitted('protectedRoles')
  } else {
    // Find the target, but only for a caller who holds some grant.
    if (!grants.anyFor(caller, now)) throw notPermitted('callers')
    const found = yield* wait(directory.lookUp(asked.target))
    if (found === undefined) throw grants.refuseUnknown(caller, asked.target, now)
    target = found
    auditFields.target = target.username

    // One grant must cover the target and the request, and have its conditions met.
    let covering = grants.forTarget(caller, target, now)
    if (!request.exempt) covering = forRequest(covering, request.methods, request.path)
    auditFields.grant = firstMet(covering, credential, asked.reason, now).name

    // Then `canImpersonate` and the policy service must agree.
    for (const policy of policies) {
      yield* askPolicy(policy, login, target, request, auditFields)
    }
  }

  // 6. Write the audit record before the switch takes effect.
  if (recordGrant !== undefined) yield recordGrant(auditFields)

  // 7. The target is the effective user, and the route's rules apply to them.
  const identity = createSwitchedIdentity(target, caller, auditFields)
  return authorize(identity, route)
}

/** A bad credential is returned, not thrown, since a public route can do without one. */
function* logIn(
  { authentication, directory }: Engine,
  request: RequestFacts,
  auditFields: AuditFields,
  now: number
): Steps<Login | SwitchOnceError | undefined> {
  try {
    const credential = yield* wait(authentication.authenticate(request, now))
    if (credential === undefined) return undefined
    auditFields.authMethod = credential.method
    auditFields.caller = credential.actor ?? credential.username
    if (credential.actor !== undefined) auditFields.target ??= credential.username

    const subjectEntry = yield* wait(directory.lookUp(credential.username))
    const subject = principalOf(credential, subjectEntry)
    let actor: User | undefined
    if (credential.actor !== undefined) {
      const actorEntry = yield* wait(directory.lookUp(credential.actor))
      actor = actorOf(credential, credential.actor, actorEntry)
    }
    auditFields.caller = (actor ?? subject).username
    return { credential, subject, actor }
  } catch (error) {
    if (error instanceof SwitchOnceError && error.code === 'SWITCH_ONCE_UNAUTHENTICATED') {
      return error
    }
    throw error
  }
}

/** Asks once for each method. Of two attributes with one name, the first to be returned is kept. */
function* askPolicy(
  policy: Policy,
  { subject: caller, credential }: Login,
  target: User,
  { methods, path, url, ip, headers }: RequestFacts,
  auditFields: AuditFields
): Steps<void> {
  const login = { acr: credential.acr, authTime: credential.authTime }
  for (const method of methods) {
    const request = { method, path, url, ip, headers, reason: auditFields.reason }
    const attributes = yield* wait(policy.ask({ caller, target, login, request }))
    if (attributes !== undefined) {
      auditFields.attributes = frozenCopy({ ...attributes, ...auditFields.attributes })
    }
  }
}

function isPublic(route: readonly Access[]): boolean {
  return route.every((access) => access.basis === 'public')
}

function authorize(identity: Identity, route: readonly Access[]): Decision {
  const allowed = route.every((access) => allows(access, identity.user))
  return Object.freeze({ identity, denial: allowed ? undefined : accessDenied() })
}

function credentialNeeded(): SwitchOnceError {
  return rejected(
    'This request needs a credential. Send a bearer token or a client certificate, or log in.'
  )
}

/** The words are the same with or without a switch, so the caller sees what the target would. */
function accessDenied(): SwitchOnceError {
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

function secondSwitch(): SwitchOnceError {
  return new SwitchOnceError(
    'NOT_PERMITTED',
    'This token already acts for another user. Use your own credential to switch.',
    { check: 'act' }
  )
}

function routeForbids(): SwitchOnceError {
  return new SwitchOnceError(
    'ROUTE_FORBIDS',
    'This route cannot be used as another user. Call it as yourself.',
    { check: 'route' }
  )
}
