import type { Static, TSchema } from '@sinclair/typebox'
import { Check } from '@sinclair/typebox/value'
import { callEndpoint } from '../client/call-endpoint.js'
import type { Client } from '../client/client.js'
import { InputError } from '../config/input-error.js'
import type { ErrorCode } from '../support/errors.js'
import type { ClientFlags, SwitchFlags } from './connection.js'

// Every user may ask, switched or not. So these codes do not mean "no": a gateway gives them when
// the path in --url is wrong.
const FOREIGN_CODES: ErrorCode[] = ['SWITCH_ONCE_ACCESS_DENIED', 'SWITCH_ONCE_ROUTE_FORBIDS']

/** The flags of `whoami` and `can-i`. */
export interface QuestionFlags extends ClientFlags {
  readonly json?: boolean
}

/**
 * Asks one of the service's endpoints, and checks the shape of its answer. The schema should allow
 * keys that it does not name, since the service may be newer than the command.
 */
export async function ask<T extends TSchema>(
  client: Client,
  path: string,
  schema: T,
  { as, reason }: SwitchFlags
): Promise<Static<T>> {
  const answer = await callEndpoint(client, { method: 'GET', path, as, reason }, FOREIGN_CODES)
  if (Check(schema, answer)) return answer
  throw new InputError('The answer is not one of ours. Check --url')
}
