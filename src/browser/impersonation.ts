import assert from 'node:assert'
import { AuditTrail } from '../audit/trail.js'
import type { Decision } from '../decision/decide.js'
import type { Engine } from '../decision/engine.js'
import { SwitchOnceError } from '../support/errors.js'
import { headerValue, REASON_HEADER, TARGET_HEADER } from '../identity/headers.js'
import type { Identity } from '../identity/identity.js'
import { admit, preview, auditFieldsFrom } from '../decision/admit.js'
import type { RequestFacts } from '../decision/facts.js'
import { compileAccess } from '../routes/access.js'
import type { BrowserCookie } from '../identity/browser-cookie.js'
import { crossSiteRefusal, refuseCrossSite } from './same-origin.js'
import { readStartBody, type StartBody } from './start-body.js'
import type { BrowserState, Running } from './state.js'

// These are the three methods of `/impersonation`. Nothing has been decided when they are called,
// not even who the caller is.

/**
 * With these facts, a decision asks only whether the caller may become the target at all, as it
 * does for `/whoami`. Each later request is decided for its own method and path.
 */
const ANY_ROUTE = { route: [compileAccess({}, 'impersonation', [])], exempt: true }

interface Outcome<Body> {
  readonly setCookie: string
  readonly body: Body
}

/**
 * Decides and audits the request as if it had sent the target and reason headers, and returns the
 * cookie that takes their place.
 */
export async function start(
  engine: Engine,
  facts: RequestFacts,
  body: unknown
): Promise<Outcome<BrowserState>> {
  const cookie = cookieOf(engine)
  const crossSite = crossSiteRefusal(facts)
  if (crossSite !== undefined) {
    new AuditTrail(engine.audit, auditFieldsFrom(facts)).refused(crossSite)
    throw crossSite
  }
  const asked = readStartBody(headerValue(facts.headers, 'content-type'), body)
  const request = { ...facts, ...ANY_ROUTE, headers: { ...facts.headers, ...asHeaders(asked) } }
  const trail = new AuditTrail(engine.audit, auditFieldsFrom(request))
  const answer = await admit(engine, request, trail)
  if (answer instanceof SwitchOnceError) throw answer
  trail.finished(200)

  const identity = identityOf(answer)
  const { user, caller, reason } = identity
  const { returnTo } = asked
  const expiresAt = engine.context.now() + cookie.maxAge * 1000
  return {
    setCookie: cookie.set(
      { caller: caller.username, target: user.username, reason, returnTo, expiresAt },
      facts.secure
    ),
    body: {
      available: true,
      impersonation: running(identity, cookie.maxAge, returnTo ?? null)
    }
  }
}

/** Needs no credential, since a caller who has lost their role or account must be able to stop. */
export function finish(engine: Engine, facts: RequestFacts): Outcome<{ returnTo: string | null }> {
  const cookie = cookieOf(engine)
  refuseCrossSite(facts)
  const content = cookie.peek(facts.headers)
  // The names are those that the cookie was signed with. Without such a cookie, nothing ends.
  if (content !== undefined) {
    const { caller, target, reason } = content
    const auditFields = { ...auditFieldsFrom(facts), caller, target, reason }
    engine.audit.note('impersonation.finished', auditFields, {})
  }
  return { setCookie: cookie.clear(facts.secure), body: { returnTo: content?.returnTo ?? null } }
}

/** How a request with this cookie would be decided. Nothing is run, so nothing is audited. */
export async function stateOf(engine: Engine, facts: RequestFacts): Promise<BrowserState> {
  const cookie = engine.impersonation.browser
  if (cookie?.isIn(facts.headers) !== true) {
    return { available: cookie !== undefined, impersonation: null }
  }
  const content = cookie.peek(facts.headers)
  const returnTo = content?.returnTo ?? null
  const answer = await preview(engine, { ...facts, ...ANY_ROUTE, ignoresCookie: false })
  if (answer instanceof SwitchOnceError) {
    return {
      available: true,
      impersonation: { refusal: { code: answer.code, message: answer.message }, returnTo }
    }
  }
  assert(content !== undefined, 'a decision refuses a cookie that cannot be read')
  const secondsLeft = Math.max(0, Math.floor((content.expiresAt - engine.context.now()) / 1000))
  return { available: true, impersonation: running(identityOf(answer), secondsLeft, returnTo) }
}

function identityOf({ identity }: Decision): Identity {
  assert(identity !== null, 'only a public route is decided without an identity')
  return identity
}

function running(
  { user, caller }: Identity,
  secondsLeft: number,
  returnTo: string | null
): Running {
  return {
    user: user.username,
    displayName: user.displayName,
    caller: caller.username,
    secondsLeft,
    returnTo
  }
}

/** The target and reason headers as Node would present them: UTF-8 bytes, read as Latin-1. */
function asHeaders({ user, reason }: StartBody): Record<string, string | undefined> {
  const onWire = (text: string): string => Buffer.from(text).toString('latin1')
  return {
    [TARGET_HEADER]: onWire(user.replace(/[%,]/g, encodeURIComponent)),
    [REASON_HEADER]: reason && onWire(reason)
  }
}

function cookieOf({ impersonation: { browser } }: Engine): BrowserCookie {
  if (browser === undefined) {
    throw new SwitchOnceError(
      'NOT_SUPPORTED',
      'Browser mode is off. Set impersonation.browser, or send X-Switch-User-Once.'
    )
  }
  return browser
}
