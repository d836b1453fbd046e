import { isObject } from '../../support/json.js'
import type { ServiceToken } from '../../support/service-session.js'
import { unusable, type Connection } from './protocol.js'

export const API_VERSION = { 'Accept-API-Version': 'resource=2.0, protocol=1.0' }

const VISIBLE_ASCII = /^[!-~]+$/

interface Account {
  readonly username: string
  readonly password: string
}

export async function logIn(
  connection: Connection,
  realmUrl: string,
  account: Account
): Promise<ServiceToken> {
  const headers = {
    'X-OpenAM-Username': encodeWord(account.username),
    'X-OpenAM-Password': encodeWord(account.password),
    ...API_VERSION
  }
  const answer = await connection.post(`${realmUrl}/authenticate`, headers, {})
  const token = isObject(answer.body) ? answer.body.tokenId : undefined
  if (typeof token === 'string' && VISIBLE_ASCII.test(token)) return { token }
  throw unusable(
    answer,
    'a tokenId. The service account must be able to log in with its name and password alone'
  )
}

/** The server takes text that a header cannot hold as an encoded word of RFC 2047. */
function encodeWord(text: string): string {
  if (VISIBLE_ASCII.test(text) && !text.includes('=?')) return text
  return `=?UTF-8?B?${Buffer.from(text).toString('base64')}?=`
}
