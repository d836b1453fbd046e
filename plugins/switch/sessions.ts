import type { FastifyInstance, FastifyRequest } from 'fastify'
import type { User } from '../../src/identity/user.js'
import { isObject } from '../../src/support/json.js'
import { callWithin, HOST_TIMEOUT_MS } from '../../src/support/promises.js'
import { hasMiddleware } from './facts.js'
import { findRequestState, requestStateOf } from './request-state.js'
import type { HookSettings, HostFunction } from './scope.js'
import { createThrowaway, type ThrowawaySession } from './throwaway-session.js'

// Every request has these, and reading a descriptor is slow.
const NEVER_SESSIONS = new Set(['id', 'params', 'raw', 'query', 'log', 'body', 'switchOnce'])

/** Puts an empty throwaway in the place of each of the request's sessions, and returns them. */
export function replaceSessions(
  request: FastifyRequest,
  { toSession }: HookSettings
): ThrowawaySession[] {
  const names = sessionNamesOf(request)
  // Whatever has this name is replaced, even while it is null: its plugin's hook may be yet to run.
  const hasUsualName = 'session' in request || toSession !== undefined
  if (hasUsualName && !names.includes('session')) names.push('session')
  const sessions = names.map((name) => pinThrowaway(request, name, request))

  // Express middleware keeps its session on the raw request, and saves it only if it has an id.
  // Where it is yet to run, it makes no session for a request that has one.
  if ('session' in request.raw || hasMiddleware(request)) {
    sessions.push(pinThrowaway(request.raw, 'session', request))
    Reflect.deleteProperty(request.raw, 'sessionID')
  }
  return sessions
}

export async function fillSessions(
  request: FastifyRequest,
  sessions: readonly ThrowawaySession[],
  target: User,
  toSession: HostFunction
): Promise<void> {
  const data: unknown = await callWithin(HOST_TIMEOUT_MS, () => toSession(target, request))
  if (data === undefined || data === null) return
  if (!isObject(data)) throw new TypeError('toSession must return an object, or nothing')
  requestStateOf(request).sessionData = data
  for (const session of sessions) fill(session, data)
}

/**
 * Under `hook: 'onRequest'`, a session plugin that was registered later makes its sessions after
 * the swap. They are empty, since it finds no cookie, and are filled here.
 */
export function fillLaterSessions(app: FastifyInstance): void {
  app.addHook('preParsing', (request, _reply, _payload, done) => {
    const data = findRequestState(request)?.sessionData
    if (data === undefined) return done()
    for (const name of sessionNamesOf(request)) fill(pinThrowaway(request, name, request), data)
    done()
  })
}

/** @fastify/secure-session can keep sessions under any names, so they are known by their shape. */
function sessionNamesOf(request: FastifyRequest): string[] {
  return Object.getOwnPropertyNames(request).filter((name) => {
    if (NEVER_SESSIONS.has(name)) return false
    // The descriptor is read, so that no getter of the host's runs.
    return isSession(Object.getOwnPropertyDescriptor(request, name)?.value)
  })
}

function isSession(value: unknown): boolean {
  if (typeof value !== 'object' || value === null) return false
  const { touch, changed } = value as { touch?: unknown; changed?: unknown }
  return typeof touch === 'function' && typeof changed === 'boolean'
}

/** Writes are ignored, or a later hook could put a session here that its plugin would save. */
function pinThrowaway(holder: object, name: string, { server }: FastifyRequest): ThrowawaySession {
  const session = createThrowaway(server.hasDecorator('createSecureSession'))
  Object.defineProperty(holder, name, {
    enumerable: true,
    configurable: true,
    get: () => session,
    set: () => {}
  })
  return session
}

function fill(session: ThrowawaySession, data: object): void {
  for (const [key, value] of Object.entries(data)) session.set(key, value)
}
