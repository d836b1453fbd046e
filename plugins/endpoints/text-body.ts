import type { FastifyInstance } from 'fastify'

/**
 * Gives the handlers in this scope each body as text. With the host's parsers, a form from another
 * site could arrive as the same object as JSON does, and start a switch or change a user.
 */
export function keepBodiesAsText(app: FastifyInstance, maxBytes: number): void {
  app.removeAllContentTypeParsers()
  app.addContentTypeParser(
    '*',
    { parseAs: 'string', bodyLimit: maxBytes },
    (_request, body, done) => done(null, body)
  )
}
