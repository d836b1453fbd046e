import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify'
import { asksToSwitch } from '../../src/decision/facts.js'
import { TARGET_HEADER } from '../../src/identity/headers.js'
import { findRequestState, type RequestState } from './request-state.js'
import { routeStateOf } from './route-config.js'
import type { HookSettings, Scope } from './scope.js'

/* The host's hooks that run before the switch hook see the caller. This file says what they did. */

const REMEDY = "Register fastify-switch-once before it, with hook: 'onRequest'"

type Hooks = readonly { readonly name: string }[] | null | undefined

const readTheirSession = new WeakSet<FastifyRequest>()

/** A guard that only reads the session leaves no trace, so reads before the decision are noted. */
export function watchSessionReads(app: FastifyInstance, scope: Scope): void {
  app.addHook('onRequest', (request, _reply, done) => {
    if (!('session' in request)) return done()
    const facts = { headers: request.headers, ignoresCookie: false }
    if (!asksToSwitch(scope.engine.impersonation, facts)) return done()
    // A getter of the host's is left in place, since it may find the session only later.
    const property = Object.getOwnPropertyDescriptor(request, 'session')
    if (property?.writable !== true) return done()
    let session: unknown = property.value
    Object.defineProperty(request, 'session', {
      enumerable: true,
      configurable: true,
      get() {
        const stage = findRequestState(request)?.stage
        if (stage === undefined || stage === 'decided') readTheirSession.add(request)
        return session
      },
      set(value: unknown) {
        session = value
      }
    })
    done()
  })
}

export function warnOfEarlierGuard(
  request: FastifyRequest,
  state: RequestState,
  settings: HookSettings
): void {
  const { route } = state
  if (route.warnedOfGuard) return
  const sign = signOfEarlierGuard(request, state, settings)
  if (sign === undefined) return
  // Passport's one preValidation hook loads the user, and guards nothing.
  if ('passport' in request && countEarlierHooks(request, false) === 1) return
  route.warnedOfGuard = true
  request.log.warn(
    { route: route.access[0].rule },
    `${sign} before the switch, so an earlier guard has judged the caller, not the target. ` +
      REMEDY
  )
}

function signOfEarlierGuard(
  request: FastifyRequest,
  { hostUser, engine }: RequestState,
  { decoratorName }: HookSettings
): string | undefined {
  if (decoratorName === undefined) return undefined
  if (hostUser !== undefined) return `request.${decoratorName} was set`
  if (Reflect.get(request.raw, decoratorName)) return `request.raw.${decoratorName} was set`
  // With `allowCookies`, a later guard would see the same session.
  if (engine.impersonation.allowCookies) return undefined
  return readTheirSession.has(request) ? 'request.session was read' : undefined
}

/** An earlier hook's refusal serves no data, so only an answer below 400 is worth a warning. */
export function warnOfEarlierAnswer(request: FastifyRequest, reply: FastifyReply): void {
  if (request.raw.headers[TARGET_HEADER] === undefined || reply.statusCode >= 400) return
  if (findRequestState(request)?.stage === 'carried out') return
  const route = routeStateOf(request)
  if (route.warnedOfAnswer) return
  route.warnedOfAnswer = true
  request.log.warn(
    { route: route.access[0].rule },
    `An earlier hook answered before the switch, so X-Switch-User-Once was ignored. ${REMEDY}`
  )
}

/** Whether a request with bad input has missed hooks that would have run before the switch hook. */
export function hasHooksLeft(request: FastifyRequest, hasReachedValidation: boolean): boolean {
  return countEarlierHooks(request, hasReachedValidation) > 0
}

/**
 * How many hooks lie between the parser, or the validator, and the switch hook. Only Fastify's
 * private context lists a route's hooks. If that cannot be read, there may be any number.
 */
function countEarlierHooks(request: FastifyRequest, fromValidation: boolean): number {
  const key = Object.getOwnPropertySymbols(request).find(
    ({ description }) => description === 'fastify.context'
  )
  if (key === undefined) return Infinity
  const context = Reflect.get(request, key) as { preValidation: Hooks; preHandler: Hooks }
  const position = context.preHandler?.findIndex(({ name }) => name === 'bound switchOnce') ?? -1
  if (position === -1) return Infinity
  return fromValidation ? position : position + (context.preValidation?.length ?? 0)
}
