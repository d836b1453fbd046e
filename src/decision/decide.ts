import type { AuditFields } from '../audit/record.js'
import { rejected, type Credential } from '../authentication/authenticator.js'
import { actorOf, principalOf } from '../authentication/principal.js'
import type { Engine } from './engine.js'
import { SwitchOnceError } from '../support/errors.js'
import { createIdentity, type Identity } from '../identity/identity.js'
import { frozenCopy, type User } from '../identity/user.js'
import { allows, type Access } from '../routes/access.js'
import { wait, type Steps } from '../support/steps.js'
import { firstMet, forRequest } from '../policy/grants/match.js'
import { notPermitted } from '../policy/refusals.js'
import { asksToSwitch, readSwitch, type RequestFacts } from './facts.js'

export interface Decision {
  /** Null on a public route that was called with no good credential. */
  readonly identity: Identity | null
  /** Set where the effective user may not use the route. The switch, if there was one, still stands. */
  readonly denial: SwitchOnceError | undefined
}

/** Writes `switch.granted`. A question that runs no request, such as `can-i`, passes none. */
type RecordGrant = (auditFields: AuditFields) => Promise<void>

/** The one function that decides a request. It throws a refusal, and notes in `auditFields` what it has learnt by then. */
export function* decide(
  engine: Engine,
  request: RequestFacts,
  auditFields: AuditFields,
  record?: RecordGrant
): Steps<Decision> {
  const { directory, impersonation } = engine
  const { grants } = impersonation
  const { route } = request
  const now = engine.context.now()
  const asked = asksToSwitch(impersonation, request)

  // Authenticate the caller.
  const login = yield* logIn(engine, request, auditFields, now)
  if (route instanceof SwitchOnceError) throw route
  if (login === undefined || login instanceof SwitchOnceError) {
    if (!asked && route.every((access) => access.basis === 'public')) return ANONYMOUS
    throw (
      login ??
      rejected(
        'This request needs a credential. Send a bearer token or a client certificate, or log in.'
      )
    )
  }
  const { credential, holder, actor } = login
  const caller = actor ?? holder
  if (!holder.enabled || !caller.enabled) throw callerDisabled()
  if (!asked && actor === undefined) return authorize(createIdentity(caller, caller, false), route)

  // Read the header.
  const wanted = asked ? readSwitch(impersonation, request, caller.username, now) : undefined
  auditFields.target = wanted?.target ?? holder.username
  auditFields.reason = wanted?.reason

  // May the caller switch? With `act` in the token, its issuer has made the one switch that there may be.
  if (wanted !== undefined && actor !== undefined) throw secondSwitch()
  if (wanted !== undefined && !caller.roles.includes(impersonation.role)) throw notPermitted('role')
  if (route.some((access) => !access.impersonation)) throw routeForbids()

  let target = holder
  if (wanted === undefined) {
    if (grants.isProtected(target)) throw notPermitted('protectedRoles')
  } else {
    // Find the target.
    if (!grants.anyFor(caller, now)) throw notPermitted('callers')
    const found = yield* wait(directory.lookUp(wanted.target))
    if (found === undefined) throw grants.refuseUnknown(caller, wanted.target, now)
    target = found
    auditFields.target = target.username

    // May the caller become this target, here, now?
    const forTarget = grants.forTarget(caller, target, now)
    const forHere = request.exempt
      ? forTarget
      : forRequest(forTarget, request.methods, request.path)
    auditFields.grant = firstMet(forHere, credential, wanted.reason, now).name
    if (impersonation.policies.length > 0)
      yield* askPolicies(engine, login, target, request, auditFields)
  }

  // Write the audit record, swap, and authorize the effective user.
  if (record !== undefined) yield record(auditFields)
  return authorize(
    createIdentity(target, caller, true, auditFields.reason, auditFields.attributes),
    route
  )
}

const ANONYMOUS: Decision = Object.freeze({ identity: null, denial: undefined })

interface Login {
  readonly credential: Credential
  readonly holder: User
  readonly actor: User | undefined
}

/** A bad credential is returned, not thrown, since a public route can do without one. */
function* logIn(
  engine: Engine,
  request: RequestFacts,
  auditFields: AuditFields,
  now: number
): Steps<Login | SwitchOnceError | undefined> {
  try {
    const credential = yield* wait(engine.authentication.authenticate(request, now))
    if (credential === undefined) return undefined
    auditFields.authMethod = credential.method
    auditFields.caller = credential.actor ?? credential.username
    if (credential.actor !== undefined) auditFields.target ??= credential.username
    const holder = principalOf(
      credential,
      yield* wait(engine.directory.lookUp(credential.username))
    )
    const actor =
      credential.actor === undefined
        ? undefined
        : actorOf(
            credential,
            credential.actor,
            yield* wait(engine.directory.lookUp(credential.actor))
          )
    auditFields.caller = (actor ?? holder).username
    return { credential, holder, actor }
  } catch (error) {
    if (error instanceof SwitchOnceError && error.code === 'SWITCH_ONCE_UNAUTHENTICATED')
      return error
    throw error
  }
}

function* askPolicies(
  engine: Engine,
  loggedIn: Login,
  target: User,
  request: RequestFacts,
  auditFields: AuditFields
): Steps<void> {
  const { holder: caller, credential } = loggedIn
  const login = { acr: credential.acr, authTime: credential.authTime }
  const { path, url, ip, headers } = request
  for (const policy of engine.impersonation.policies) {
    for (const method of request.methods) {
      const question = {
        caller,
        target,
        login,
        request: { method, path, url, ip, headers, reason: auditFields.reason }
      }
      const attributes = yield* wait(policy.ask(question))
      if (attributes !== undefined)
        auditFields.attributes = frozenCopy({ ...attributes, ...auditFields.attributes })
    }
  }
}

function authorize(identity: Identity, route: readonly Access[]): Decision {
  const allowed = route.every((access) => allows(access, identity.user))
  return Object.freeze({ identity, denial: allowed ? undefined : accessDenied() })
}

/** The same words whether switched or not, so that switching to a user shows just what they would see. */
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
