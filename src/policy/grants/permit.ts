import type { Credential } from '../../authentication/authenticator.js'
import { isWebSocketHandshake, type RequestHeaders } from '../../identity/headers.js'
import type { User } from '../../identity/user.js'
import { AMBIGUOUS } from '../../routes/path-table.js'
import { badPath, readingsOf, type Readings } from '../../routes/readings.js'
import { SwitchOnceError } from '../../support/errors.js'
import { notPermitted, stepUpRequired } from '../refusals.js'
import type { Grant } from './compile.js'
import type { Grants } from './match.js'

// How far in the future a login's time may be.
const AUTH_TIME_SKEW_MS = 60_000

type Login = Pick<Credential, 'acr' | 'acrs' | 'authTime'>
type RoleLimit = readonly string[] | undefined

/** What grants look at in a request. */
export interface GrantedRequest {
  readonly methods: readonly string[]
  readonly path: string
  readonly headers: RequestHeaders
  /** Exempt from `methods`, `websockets` and `paths`. */
  readonly exempt: boolean
}

/** A switch that is to be judged. */
export interface Switch<Request extends GrantedRequest = GrantedRequest> {
  readonly caller: User
  readonly target: User
  /** How and when the caller logged in. */
  readonly login: Login
  readonly request: Request
  readonly reason: string | undefined
}

/** What the grants allow a switch. */
export interface Permit {
  /** The grant that the audit record names. */
  readonly grant: string | undefined
  /** Undefined where the target keeps every role. */
  readonly limitRoles: RoleLimit
}

/** What the grants say to a switch: a permit, or the refusal of the step that left no grant. */
export function permitFor(grants: Grants, asked: Switch, now: number): Permit | SwitchOnceError {
  const { caller, target, login, request, reason } = asked
  const forTarget = grants.covering(caller, target, now)
  if (forTarget === 'enabled') return targetDisabled()
  if (typeof forTarget === 'string') return notPermitted(forTarget)

  const covering = request.exempt ? forTarget : forRequest(forTarget, request)
  if (covering instanceof SwitchOnceError) return covering

  // Where one grant lacks only a reason, that is asked for, since a new login is harder to get.
  const steppedUp = covering.filter((grant) => isSteppedUp(grant, login, now))
  if (steppedUp.length === 0) return stepUpRequired('stepUp', covering[0]?.stepUp)
  const met = steppedUp.filter((grant) => !grant.requireReason || reason !== undefined)
  const [first] = met
  if (first === undefined) return reasonRequired()

  // The target keeps a role if any of these grants lets them. Under any other rule, a condition
  // that took one grant away could leave the target with more roles.
  const unlimited = met.find((grant) => grant.limitRoles === undefined)
  if (unlimited !== undefined) return { grant: unlimited.name, limitRoles: undefined }
  const roles = met.flatMap((grant) => grant.limitRoles).filter((role) => role !== undefined)
  return { grant: first.name, limitRoles: sortedRoles(roles) }
}

/** The limit that keeps within both. */
export function narrowerLimit(byGrants: RoleLimit, byToken: RoleLimit): RoleLimit {
  if (byToken === undefined) return byGrants
  return sortedRoles(byToken.filter((role) => byGrants?.includes(role) ?? true))
}

function sortedRoles(roles: readonly string[]): readonly string[] {
  return Object.freeze([...new Set(roles)].sort())
}

function forRequest(
  grants: readonly Grant[],
  { methods, path, headers }: GrantedRequest
): readonly Grant[] | SwitchOnceError {
  let covering = grants.filter((grant) =>
    methods.every((method) => grant.methods?.has(method) ?? true)
  )
  if (covering.length === 0) return outsideGrant('methods')

  if (covering.some((grant) => !grant.websockets) && isWebSocketHandshake(headers)) {
    covering = covering.filter((grant) => grant.websockets)
    if (covering.length === 0) return webSocketForbidden()
  }
  return forPath(covering, path)
}

function forPath(grants: readonly Grant[], path: string): readonly Grant[] | SwitchOnceError {
  if (grants.every((grant) => grant.paths === undefined)) return grants

  let readings: Readings
  try {
    readings = readingsOf(path)
  } catch (refusal) {
    // A bad path is no reason to refuse where another grant holds for every path.
    const forEveryPath = grants.filter((grant) => grant.paths === undefined)
    return forEveryPath.length === 0 ? (refusal as SwitchOnceError) : forEveryPath
  }

  const covering: Grant[] = []
  let isAmbiguous = false
  for (const grant of grants) {
    const match = grant.paths === undefined ? true : grant.paths.find(readings, () => true)
    if (match === true) covering.push(grant)
    if (match === AMBIGUOUS) isAmbiguous = true
  }
  if (covering.length > 0) return covering
  if (isAmbiguous) return badPath('can be read as inside your grant and as outside it')
  return outsideGrant('paths')
}

function isSteppedUp({ stepUp }: Grant, login: Login, now: number): boolean {
  if (stepUp === undefined) return true
  const { acr, acrs = [], authTime } = login
  if (stepUp.acr?.some((value) => value === acr || acrs.includes(value)) === false) return false
  if (stepUp.maxAge === undefined) return true
  if (authTime === undefined) return false
  // A login far in the future comes from a time in milliseconds or a broken clock. It is refused,
  // because it would never grow old.
  const age = now - authTime * 1000
  return age >= -AUTH_TIME_SKEW_MS && age <= stepUp.maxAge * 1000
}

function targetDisabled(): SwitchOnceError {
  return new SwitchOnceError(
    'TARGET_DISABLED',
    'That account is disabled. Ask an administrator to enable it.',
    { check: 'enabled' }
  )
}

function reasonRequired(): SwitchOnceError {
  return new SwitchOnceError(
    'REASON_REQUIRED',
    'This switch needs a reason. Send one in X-Switch-User-Reason.',
    { check: 'requireReason' }
  )
}

function outsideGrant(check: 'methods' | 'paths'): SwitchOnceError {
  return new SwitchOnceError(
    'NOT_PERMITTED',
    `Your grant for this user is for other ${check}. Ask an administrator for a wider one.`,
    { check }
  )
}

function webSocketForbidden(): SwitchOnceError {
  return new SwitchOnceError(
    'NOT_PERMITTED',
    'Your grant for this user is not for WebSockets. Ask an administrator for one with ' +
      'websockets: true.',
    { check: 'websockets' }
  )
}
