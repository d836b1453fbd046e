import type { FastifyInstance, FastifyRequest } from 'fastify'
import type { User } from '../../src/identity/user.js'
import { SwitchOnceError } from '../../src/support/errors.js'
import { isObject } from '../../src/support/json.js'
import {
  callWithin,
  HOST_TIMEOUT_MS,
  isPromise,
  type MaybePromise
} from '../../src/support/promises.js'
import { hasMiddleware } from './facts.js'
import { findRequestState, requestStateOf, type RequestState } from './request-state.js'
import type { HookSettings } from './scope.js'

/*
 * Writes are ignored, and do not throw. A host's `request.jwtVerify()` in a later hook stores the
 * caller's token in this property. That call must go on working, but must not undo the switch.
 */
const PINNED_USER: PropertyDescriptor = {
  enumerable: true,
  configurable: true,
  get(this: FastifyRequest): unknown {
    return requestStateOf(this).shownUser
  },
  set(): void {}
}

/** What the host's own code has put in `request.user` so far, or undefined. */
export function hostUserOf(request: FastifyRequest, { decoratorName }: HookSettings): unknown {
  if (decoratorName === undefined) return undefined
  return Reflect.get(request, decoratorName) ?? undefined
}

/**
 * Sets `request.user` on an unswitched request. Where the host has a login of its own at work, on
 * a public route or under `unswitched: 'pass'`, its value stands and it may write another.
 */
export async function showCaller(
  request: FastifyRequest,
  state: RequestState,
  caller: User,
  settings: HookSettings
): Promise<void> {
  const { decoratorName } = settings
  if (decoratorName === undefined) return
  const isPass = state.engine.unswitched === 'pass'
  if (!isPass && !isPublic(state)) {
    state.shownUser = await toHostUser(request, caller, settings)
    Object.defineProperty(request, decoratorName, PINNED_USER)
    return
  }
  // What `custom` has written counts as the host's own only under `pass`.
  const hostUser = isPass ? hostUserOf(request, settings) : state.hostUser
  if (hostUser !== undefined) return
  Reflect.set(request, decoratorName, await toHostUser(request, caller, settings))
}

/** Pins each property in which the host may keep the caller. They are null until the swap. */
export function hideCaller(request: FastifyRequest, decoratorName: string): void {
  pinUser(request, decoratorName)
  const { passport } = request as { passport?: { userProperty?: string } }
  if (passport?.userProperty !== undefined) pinUser(request, passport.userProperty)
}

function pinUser(request: FastifyRequest, name: string): void {
  Object.defineProperty(request, name, PINNED_USER)
  // Middleware keeps its user on the raw request, and may be yet to run.
  if (Object.hasOwn(request.raw, name) || hasMiddleware(request)) {
    const get = (): unknown => requestStateOf(request).shownUser
    Object.defineProperty(request.raw, name, { ...PINNED_USER, get })
  }
}

/**
 * Shows the caller again after the response. `toUser` is not asked about the caller any sooner,
 * since it may leave things on the request that the handler would take for the target's.
 */
export function restoreCaller(
  request: FastifyRequest,
  state: RequestState,
  caller: User,
  settings: HookSettings
): void {
  const show = (user: unknown): void => {
    state.shownUser = user
  }
  const logFailure = (error: unknown): void =>
    request.log.error({ err: error }, 'toUser failed for the caller')
  try {
    const converted = toHostUser(request, caller, settings)
    if (!isPromise(converted)) return show(converted)
    show(state.hostUser ?? caller)
    state.restoring = converted.then(show, logFailure)
  } catch (error) {
    logFailure(error)
  }
}

/** Makes the `onResponse` hooks that are added later wait for an async `toUser`. */
export function awaitRestoredCaller(app: FastifyInstance): void {
  app.addHook('onResponse', (request, _reply, done) => {
    const restoring = findRequestState(request)?.restoring
    if (restoring === undefined) done()
    else void restoring.then(() => done())
  })
}

/** @fastify/jwt has a `decoratorName` of its own. A switch leaves that property the caller's. */
export function warnOfOtherJwtProperty(app: FastifyInstance, decoratorName: string): void {
  app.addHook('onReady', (done) => {
    for (const name of jwtPropertiesOf(Reflect.get(app, 'jwt'))) {
      if (name === decoratorName) continue
      app.log.warn(
        `@fastify/jwt puts the caller's claims in request.${name}, which a switch does not ` +
          `change. If handlers or guards read it, give fastify-switch-once decoratorName: '${name}'`
      )
    }
    done()
  })
}

function jwtPropertiesOf(jwt: unknown): Set<string> {
  if (!isObject(jwt)) return new Set()
  // With namespaces, `app.jwt` holds one decorator for each.
  const decorators = [jwt, ...Object.values(jwt)].filter(isObject)
  const names = decorators.map(({ options }) => isObject(options) && options.decoratorName)
  return new Set(names.filter((name) => typeof name === 'string'))
}

/** The user in the host's own shape. */
export function toHostUser(
  request: FastifyRequest,
  user: User,
  { toUser }: HookSettings
): MaybePromise<unknown> {
  return toUser === undefined ? user : callWithin(HOST_TIMEOUT_MS, () => toUser(user, request))
}

function isPublic({ facts: { route } }: RequestState): boolean {
  return !(route instanceof SwitchOnceError) && route.every(({ basis }) => basis === 'public')
}
