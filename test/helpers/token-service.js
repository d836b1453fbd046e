import { buildService } from './apps.js'
import { capturedLog } from './logs.js'

const REFUSED = 'a token was refused: '

/**
 * A service with these `authenticate` options. `outcome` gives a token's username, or the status of
 * its refusal, and `lastReason` what the log last said of a refused token.
 */
export async function tokenService(t, authenticate, overrides) {
  const { lines, logger } = capturedLog()
  const service = await buildService(t, { authenticate, ...overrides }, { logger })
  const ask = (headers) => service.app.inject({ url: '/_switch-once/whoami', headers })
  const whoami = async (token, headers) =>
    (await ask({ authorization: `Bearer ${await token}`, ...headers })).json()
  async function outcome(token, headers) {
    const answer = await whoami(token, headers)
    return answer.user?.username ?? answer.statusCode
  }
  const refusals = () => lines.filter(({ msg }) => msg.startsWith(REFUSED))
  const lastReason = () => refusals().at(-1)?.msg.slice(REFUSED.length)
  return { ...service, ask, whoami, outcome, lines, refusals, lastReason }
}
