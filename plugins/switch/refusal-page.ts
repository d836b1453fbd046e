import type { FastifyReply } from 'fastify'
import { isPageLoad } from '../../src/browser/page-load.js'
import { PAGE_HEADERS, refusalPage } from '../../src/browser/refusal-page.js'
import { finishPathFor } from '../../src/browser/refusals.js'
import type { SwitchOnceError } from '../../src/support/errors.js'
import { findRequestState } from './request-state.js'

/** The page for a refusal, or undefined if the request is no page load. */
export function pageFor(
  { request }: FastifyReply,
  refusal: SwitchOnceError,
  prefix: string
): string | undefined {
  if (!isPageLoad(request.headers)) return undefined
  const state = findRequestState(request)
  return refusalPage(refusal, state && finishPathFor(refusal, state.engine, state.facts, prefix))
}

/**
 * Puts the page in place of a refusal's JSON. A host's error handler that has answered with a page,
 * a redirect or another status is left its answer.
 */
export function withRefusalPage(reply: FastifyReply, payload: unknown, prefix: string): unknown {
  const refusal = findRequestState(reply.request)?.refusal
  if (refusal?.statusCode !== reply.statusCode || typeof payload !== 'string') return payload
  if (!String(reply.getHeader('content-type')).startsWith('application/json')) return payload
  const page = pageFor(reply, refusal, prefix)
  if (page === undefined) return payload
  void reply.headers(PAGE_HEADERS).removeHeader('content-length')
  return page
}
