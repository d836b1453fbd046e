import type { FastifyReply } from 'fastify'
import { endsCookie } from '../../src/browser/refusals.js'
import type { Engine } from '../../src/decision/engine.js'
import type { SwitchOnceError } from '../../src/support/errors.js'
import { ERROR_HEADER } from '../../src/identity/headers.js'
import { asksByCookie, type RequestFacts } from '../../src/decision/facts.js'

/** Set on the reply, not the error, so that they survive whatever the host's error handler sends. */
export function addErrorHeaders(
  reply: FastifyReply,
  error: SwitchOnceError,
  { authentication }: Engine
): void {
  void reply.header(ERROR_HEADER, error.code).header('cache-control', 'no-store')
  if (error.statusCode === 401)
    void reply.header('www-authenticate', error.challenge ?? authentication.challenge)
}

export function clearDeadCookie(
  reply: FastifyReply,
  error: SwitchOnceError,
  engine: Engine,
  facts: RequestFacts
): void {
  const { impersonation } = engine
  if (endsCookie(error) && asksByCookie(impersonation, facts)) {
    void reply.header('set-cookie', impersonation.browser!.clear(facts.secure))
  }
}
