import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify'
import { asksToSwitch } from '../../src/decision/facts.js'
import { TARGET_HEADER } from '../../src/identity/headers.js'
import { SwitchOnceError } from '../../src/support/errors.js'
import { isObject } from '../../src/support/json.js'
import { carryOut, decideRequest, suspend, type Outcome } from './carry-out.js'
import { hasHooksLeft } from './earlier-hooks.js'
import { describeRequest, isUntouched } from './facts.js'
import { findRequestState, type RequestState } from './request-state.js'
import { routeStateOf, type RouteState } from './route-config.js'
import type { Setup } from './scope.js'

/*
 * Fastify reads and validates a request before its preHandler hooks run, and skips them if that
 * fails. This file keeps a stranger's body from being read, and a bad one from escaping the
 * decision.
 */

// The statuses with which parsers and validators turn down a request's input.
const INPUT_STATUSES = [400, 406, 413, 415, 422]

const withUnsentError = new WeakSet<FastifyRequest>()

/** The hook is `preParsing`, which comes after every `onRequest` hook, rate limits included. */
export function addEarlyHook(app: FastifyInstance, setup: Setup): void {
  app.addHook('preParsing', (request, reply, _payload, done) => {
    const route = routeStateOf(request)
    const expectsBody = hasBody(request)
    if (!expectsBody && !route.validates) return done()
    if (isUntouched(request, route, setup.scope)) return done()
    decideOnBadInput(reply, route, setup)
    if (!expectsBody || needsCustom(request, setup)) return done()
    const end = suspend(request, done)
    refuseOrHold(reply, route, setup).then(end).catch(end)
  })
}

/** Whether a hook has changed the headers on which the request was decided before its body. */
export function isOutdated(state: RequestState, request: FastifyRequest, setup: Setup): boolean {
  return state.stage === 'decided' && state.heldFor !== decidingHeadersOf(request, setup)
}

/**
 * Whether an error for this request awaits the decision. Fastify does not know of it yet, so it
 * goes on to later hooks, and would run the handler.
 */
export function hasUnsentError(request: FastifyRequest): boolean {
  return withUnsentError.has(request)
}

async function refuseOrHold(
  reply: FastifyReply,
  route: RouteState,
  setup: Setup
): Promise<Outcome> {
  const state = await decideRequest(reply, route, setup)
  const { answer, stage } = state
  const isRefused = answer instanceof SwitchOnceError || answer?.denial !== undefined
  if (isRefused || stage === 'dropped') return carryOut(reply, state, setup)
  state.heldFor = decidingHeadersOf(reply.request, setup)
  return 'go on'
}

/**
 * Fastify passes a parser's or a validator's error to `reply.send`. That is wrapped, because an
 * `onError` hook could not put a refusal in the error's place.
 */
function decideOnBadInput(reply: FastifyReply, route: RouteState, setup: Setup): void {
  const { request } = reply
  const send = reply.send.bind(reply)
  reply.send = (payload?: unknown) => {
    const stage = findRequestState(request)?.stage
    const isWaiting = stage === undefined || stage === 'decided'
    if (!isWaiting || !isBadInput(payload, request)) return send(payload)
    // The error handler sends this error again.
    reply.send = send
    withUnsentError.add(request)
    const end = suspend(request, (refusal) => {
      withUnsentError.delete(request)
      void send(asError(refusal ?? payload))
    })
    outcomeOfBadInput(reply, route, payload, setup).then(end).catch(end)
    return reply
  }
}

/** The host's functions may throw anything, and `reply.send` answers 200 to what is no `Error`. */
function asError(thrown: unknown): Error {
  if (thrown instanceof Error) return thrown
  return Object.assign(new Error('toUser or toSession failed'), isObject(thrown) ? thrown : {})
}

async function outcomeOfBadInput(
  reply: FastifyReply,
  route: RouteState,
  error: Error,
  setup: Setup
): Promise<Outcome> {
  const { request } = reply
  const { scope } = setup
  const held = findRequestState(request)
  if (held !== undefined && !isOutdated(held, request, setup)) return carryOut(reply, held, setup)

  const isSwitch = asksToSwitch(scope.engine.impersonation, describeRequest(request, scope, route))
  const mayBeUnready = !isSwitch && needsCustom(request, setup)
  // `custom` may rely on a hook that has not run, and would then turn away a user who is logged in.
  if (mayBeUnready && hasHooksLeft(request, 'validationContext' in error)) return 'go on'
  const state = await decideRequest(reply, route, setup)
  // It may also have failed for want of the body, which is the client's fault and no outage.
  const hasFailed = state.answer instanceof SwitchOnceError && state.answer.statusCode === 503
  return mayBeUnready && hasFailed ? 'go on' : carryOut(reply, state, setup)
}

function isBadInput(payload: unknown, request: FastifyRequest): payload is Error {
  if (!(payload instanceof Error)) return false
  if ('validationContext' in payload) return true
  const { statusCode } = payload as { statusCode?: number }
  // A host's own parser may fail with a plain error.
  if (statusCode === undefined) return request.body === undefined && hasBody(request)
  return INPUT_STATUSES.includes(statusCode)
}

/** `custom` may read the body, or what a later hook leaves. A bearer token comes ahead of it. */
function needsCustom({ headers }: FastifyRequest, { authenticate, scope }: Setup): boolean {
  return authenticate?.custom !== undefined && !scope.engine.authentication.hasBearerToken(headers)
}

/** Fastify refuses a bad `Content-Type` even with no body, and HTTP/2 needs no length. */
function hasBody({ method, headers }: FastifyRequest): boolean {
  if (method === 'GET' || method === 'HEAD') return false
  if (headers['content-type'] !== undefined || method === 'QUERY') return true
  return headers['transfer-encoding'] !== undefined || (headers['content-length'] ?? '0') !== '0'
}

/** The values of the headers that name the target or can hold a token. */
function decidingHeadersOf({ headers }: FastifyRequest, { authenticate }: Setup): string {
  const names = ['authorization', TARGET_HEADER]
  if (authenticate?.jwtHeader !== undefined) names.push(authenticate.jwtHeader.toLowerCase())
  if (authenticate?.jwtCookie !== undefined) names.push('cookie')
  return names.map((name) => String(headers[name])).join('\n')
}
