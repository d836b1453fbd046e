import type { FastifyReply } from 'fastify'
import { finish } from '../../src/browser/impersonation.js'
import { isPageLoad } from '../../src/browser/page-load.js'
import { crossSiteRefusal } from '../../src/browser/same-origin.js'
import { asksByCookie } from '../../src/decision/facts.js'
import { SwitchOnceError } from '../../src/support/errors.js'
import type { RequestState } from './request-state.js'

/** Whether a browser that is impersonating asks for a route with `signOut`. */
export function isSignOut({ engine, facts }: RequestState): boolean {
  const { route } = facts
  if (!asksByCookie(engine.impersonation, facts) || route instanceof SwitchOnceError) return false
  return route.some((access) => access.signOut)
}

/**
 * Finishes the impersonation, and answers in place of the route, which would sign the target out.
 * As at `DELETE /impersonation`, no credential or grant is needed.
 */
export function answerSignOut(reply: FastifyReply, state: RequestState): void {
  const { engine, facts, route } = state
  state.answer = crossSiteRefusal(facts)
  if (state.answer !== undefined) {
    state.stage = 'decided'
    return
  }
  state.stage = 'dropped'
  const { setCookie, body } = finish(engine, facts)
  void reply.header('set-cookie', setCookie).header('cache-control', 'no-store')
  const isRedirect = route.own?.isSubrequest === true || isPageLoad(facts.headers)
  if (isRedirect) void reply.redirect(body.returnTo ?? '/', 303)
  else void reply.send(body)
}
