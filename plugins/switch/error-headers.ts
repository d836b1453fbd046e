import type { FastifyReply } from 'fastify'
import { endsCookie } from '../../src/browser/refusals.js'
import type { Engine } from '../../src/decision/engine.js'
import type { SwitchOnceError } from '../../src/support/errors.js'
import { ERROR_HEADER } from '../../src/identity/headers.js'
import { asksByCookie, type RequestFacts } from '../../src/decision/facts.js'

/** The headers go on the reply, so that they survive whatever the host's error handler sends. */
export function addErrorHeaders(
  reply: FastifyReply,
  error: SwitchOnceError,
  { authentication }: Engine
): void {
  void reply.header(ERROR_HEADER, error.code).header('cache-control', 'no-store')
  if (error.statusCode === 401) {
    void reply.header('www-authenticate', error.challenge ?? authentication.challenge)
  }
}

/** Clears browser mode's cookie if this refusal means that it can never work again. */
export function clearUnusableCookie(
  reply: FastifyReply,
  error: SwitchOnceError,
  engine: Engine,
  facts: RequestFacts
): void {
  const { impersonation } = engine
  const { browser } = impersonation
  if (browser === undefined) return
  if (endsCookie(error) && asksByCookie(impersonation, facts)) {
    void reply.header('set-cookie', browser.clear(facts.secure))
  }
}
