import fastifyCors from '@fastify/cors'
import Fastify from 'fastify'
import endpoints from '../../dist/plugins/endpoints/index.js'
import switchOnce from '../../dist/plugins/index.js'
import { auditReader, optionsWith, startGateway } from './apps.js'
import { send, serve } from './http.js'
import { issuer } from './people.js'

const COOKIE_HEADERS = { 'set-cookie': 'session=new', 'clear-site-data': '"cookies"' }

export const secret = 'a secret for tests, of 32 characters or more'

/** Browser mode, for callers whose token is in the cookie `login`. */
export function browserOptions({ impersonation, ...rest } = {}) {
  return {
    authenticate: { jwt: [issuer.jwt], jwtCookie: 'login' },
    impersonation: { browser: { secret }, ...impersonation },
    ...rest
  }
}

/** A listening service with the plugin under `prefix`. `addRoutes(scope, app)` adds the rest. */
export async function startService(t, overrides, { prefix = '', addRoutes, server, cors } = {}) {
  const options = optionsWith(browserOptions(overrides))
  const app = Fastify({ forceCloseConnections: true, ...server })
  t.teardown(() => app.close())
  if (cors !== undefined) await app.register(fastifyCors, cors)
  let directory
  await app.register(
    async (scope) => {
      await scope.register(switchOnce, options)
      await scope.register(endpoints)
      directory = scope.switchOnce.directory
      scope.all('/me', async ({ switchOnce, headers }, reply) =>
        reply
          .headers(COOKIE_HEADERS)
          .send({ user: switchOnce.user.username, cookie: headers.cookie })
      )
      addRoutes?.(scope, app)
    },
    { prefix }
  )
  const origin = await app.listen({ host: '127.0.0.1', port: 0 })
  return { directory, origin, prefix, url: origin + prefix, audit: auditReader(options) }
}

/** The same `/me` as the service's, for the far side of a proxy. */
export function serveUpstream(t) {
  return serve(t, ({ headers }, response) =>
    response
      .writeHead(200, COOKIE_HEADERS)
      .end(JSON.stringify({ user: headers['x-auth-user'], cookie: headers.cookie }))
  )
}

export async function startProxy(t, overrides) {
  const { url, audit } = await startGateway(
    t,
    browserOptions({ upstream: await serveUpstream(t), ...overrides })
  )
  return { origin: url, prefix: '', url, audit }
}

/**
 * A client that is logged in as `caller`, and keeps the impersonation cookie as a browser would.
 */
export async function visitor({ origin, prefix = '' }, caller, tls) {
  const jar = {
    login: caller && (await issuer.token(caller)),
    session: 'mine',
    'switch-once': undefined
  }
  async function call(method, path, { headers, body, at = origin } = {}) {
    const cookie = Object.entries(jar)
      .filter(([, value]) => value)
      .map((pair) => pair.join('='))
      .join('; ')
    const response = await send(at, prefix + path, {
      method,
      body,
      headers: { cookie, ...headers },
      ...tls
    })
    const set = /^switch-once=([^;]*)/.exec(response.headers['set-cookie']?.[0])
    if (set !== null) jar['switch-once'] = set[1] || undefined
    return Object.assign(response, {
      code: response.headers['x-switch-user-error']?.replace('SWITCH_ONCE_', '')
    })
  }
  const path = '/_switch-once/impersonation'
  return {
    jar,
    call,
    me: (options) => call('GET', '/me', options),
    start: (json, headers) =>
      call('POST', path, {
        body: JSON.stringify(json),
        headers: { 'content-type': 'application/json', ...headers }
      }),
    finish: (headers) => call('DELETE', path, { headers }),
    state: async () => (await call('GET', path)).json
  }
}
