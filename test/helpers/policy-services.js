import { text } from 'node:stream/consumers'
import { parse } from 'yaml'
import { buildService } from './apps.js'
import { example } from './docs.js'
import { send, serve } from './http.js'
import { capturedLog } from './logs.js'
import { as } from './people.js'

export const documented = (name) => parse(example('docs/reference/policy-services.md', name))

/**
 * A server that keeps its calls. `answer` returns a body, or nothing where it has used the response
 * itself.
 */
export async function jsonServer(t, answer, tls) {
  const calls = []
  const url = await serve(
    t,
    async (request, response) => {
      const call = {
        method: request.method,
        url: request.url,
        headers: request.headers,
        body: JSON.parse(await text(request))
      }
      calls.push(call)
      const body = await answer(call, response)
      if (body !== undefined) response.end(JSON.stringify(body))
    },
    tls
  )
  return { url, calls }
}

/**
 * A service under this policy service. `ask` sends it a request by `ci` as `mary`, unless told
 * otherwise.
 */
export async function serviceUnder(t, policyService, impersonation) {
  const { lines, logger } = capturedLog()
  const service = await buildService(
    t,
    { impersonation: { ...impersonation, policyService: { timeout: 30, ...policyService } } },
    { logger }
  )
  service.app.all('/*', async (request) => ({ attributes: request.switchOnce.attributes }))
  const origin = await service.listen()
  async function ask(
    path = '/me',
    { method, caller = 'ci', target = 'mary', claims, headers } = {}
  ) {
    const answer = await send(origin, path, {
      method,
      headers: { ...(await as(caller, target ?? undefined, claims)), ...headers }
    })
    return Object.assign(answer, {
      outcome: answer.headers['x-switch-user-error']?.replace('SWITCH_ONCE_', '') ?? answer.status
    })
  }
  return { ...service, ask, log: () => JSON.stringify(lines) }
}
