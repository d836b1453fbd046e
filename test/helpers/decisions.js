import { buildService } from './apps.js'
import { as } from './people.js'

/**
 * A service whose `ask` sends one request. `outcome` is the error's code without its prefix, or
 * else the status.
 */
export async function serviceToAsk(t, options, serverOptions) {
  const service = await buildService(t, options, serverOptions)
  async function ask(caller, target, { url = '/me', method, claims, headers } = {}) {
    const response = await service.app.inject({
      method,
      url,
      headers: { ...(await as(caller, target, claims)), ...headers }
    })
    const json = response.json()
    const outcome = json.code?.replace('SWITCH_ONCE_', '') ?? response.statusCode
    return { outcome, json, headers: response.headers }
  }
  const outcomeOf = async (...request) => (await ask(...request)).outcome
  return { ...service, ask, outcomeOf }
}
