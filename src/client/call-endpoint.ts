import { InputError, Refused } from '../config/input-error.js'
import type { ErrorCode } from '../support/errors.js'
import { parseObject, type JsonObject } from '../support/json.js'
import { ENDPOINTS } from '../routes/rules.js'
import {
  errorCodeOf,
  wasServedAs,
  type Client,
  type ClientRequest,
  type ClientResponse
} from './client.js'

const REGISTER_HINT = 'A Fastify service must register fastify-switch-once/endpoints'

/**
 * Calls one of our endpoints and returns its JSON, once it is sure whom the answer is about.
 * `foreign` lists codes that this endpoint never gives, and which thus come from some other route.
 */
export async function callEndpoint(
  client: Client,
  request: ClientRequest,
  foreign: ErrorCode[] = []
): Promise<JsonObject> {
  const response = await client.send({ ...request, path: ENDPOINTS + request.path })
  const body = parseObject(response.body)
  if (response.status !== 200) throw failure(response, body, foreign)
  if (request.as !== undefined && !wasServedAs(response, request.as)) {
    throw new InputError(
      `The service did not switch to ${request.as}: its answer has no matching X-Switched-User`
    )
  }
  if (body === undefined) {
    throw new InputError(`The answer from ${ENDPOINTS} is not JSON. Check --url`)
  }
  return body
}

function failure(
  response: ClientResponse,
  body: JsonObject | undefined,
  foreign: readonly string[]
): Error {
  const code = errorCodeOf(response) ?? body?.code
  if (typeof code !== 'string' || !code.startsWith('SWITCH_ONCE_') || foreign.includes(code)) {
    const hint = response.status === 404 ? `. ${REGISTER_HINT}` : ''
    return new InputError(
      `The service answered ${response.status}. Check that --url serves ${ENDPOINTS}${hint}`
    )
  }
  const detail = typeof body?.message === 'string' ? `: ${body.message}` : ''
  const message = `${response.status} ${code}${detail}`
  return response.status === 403 ? new Refused(message) : new InputError(message)
}
