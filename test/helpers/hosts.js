import { join } from 'node:path'
import Fastify from 'fastify'
import { example, projectWith } from './docs.js'

export const HOOKS = ['preHandler', 'onRequest']

/** A Fastify instance with nothing registered, which is closed with the test. */
export function host(t, options) {
  const app = Fastify({ forceCloseConnections: true, ...options })
  t.teardown(() => app.close())
  return app
}

/** The module that an example in the manual is. */
export function loadExample(page, name) {
  return import(join(projectWith({ 'example.js': example(page, name) }), 'example.js'))
}

/** The headers of a browser that has had this response, switched to `target` if there is one. */
export function cookiesOf(response, target) {
  return {
    cookie: response.cookies
      .map(({ name, value }) => `${name}=${encodeURIComponent(value)}`)
      .join('; '),
    ...(target === undefined ? {} : { 'x-switch-user-once': target })
  }
}
