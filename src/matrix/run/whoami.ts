import type { ClientRequest } from '../../client/client.js'
import { ENDPOINTS } from '../../routes/rules.js'
import { isObject, parseObject } from '../../support/json.js'
import { codeOf, describe, doubtAbout, RATE_LIMITED } from './answer.js'
import { headersForAsking } from './by-rule.js'
import { UnansweredError, type Service } from './service.js'

/** The user that `/whoami` names, or why it named none. */
export type Whoami =
  | { readonly username: string; readonly roles: string[]; readonly groups: string[] }
  | { readonly problem: string }

/** Asks whom the service takes a request's sender for, with that request's headers. */
export async function askWhoami(like: ClientRequest, service: Service): Promise<Whoami> {
  const { as, reason, token } = like
  const headers = headersForAsking(like)
  const asked = { method: 'GET', path: `${ENDPOINTS}/whoami`, headers, as, reason, token }
  try {
    const response = await service.send(asked)
    if (response.status === 429) return { problem: RATE_LIMITED }
    const doubt = doubtAbout(asked, response)
    if (doubt !== undefined && (response.status === 200 || codeOf(response) !== undefined)) {
      return { problem: doubt }
    }
    const user = response.status === 200 ? parseObject(response.body)?.user : undefined
    const { username, roles, groups } = isObject(user) ? user : {}
    if (typeof username === 'string' && isNames(roles) && isNames(groups)) {
      return { username, roles, groups }
    }
    return {
      problem: `${describe(response)}. Check the credential and that ${ENDPOINTS} is served`
    }
  } catch (error) {
    if (!(error instanceof UnansweredError)) throw error
    return { problem: error.message }
  }
}

function isNames(value: unknown): value is string[] {
  return Array.isArray(value) && value.every((name) => typeof name === 'string')
}
