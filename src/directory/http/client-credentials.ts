import type { KeyPath } from '../../config/input-error.js'
import { Outbound, shownUrl } from '../../config/outbound.js'
import { parseObject } from '../../support/json.js'
import { ServiceSession, type ServiceToken } from '../../support/service-session.js'
import type { StoreContext } from '../store.js'
import type { AccessOptions, ClientCredentials } from './schema.js'
import { parseServiceUrl } from './urls.js'

// Only the codes of RFC 6749, section 5.2, are quoted. Other text could echo the secret.
const ERROR_CODE =
  /^(invalid_(request|client|grant|scope)|unauthorized_client|unsupported_grant_type)$/
const HINTS: Readonly<Record<number, string>> = {
  400: '. Check clientId and clientSecret',
  401: '. Check clientId and clientSecret',
  404: '. Check tokenUrl, or with Keycloak url and realm'
}
const VISIBLE_ASCII = /^[!-~]+$/
// A token is renewed a little early, but never more than once a second.
const USABLE_SHARE = 0.9
const MIN_USABLE_MS = 1000

/** The client credentials grant of RFC 6749, section 4.4. `at` is the section that holds `ca`. */
export function clientSession(
  credentials: ClientCredentials,
  ca: AccessOptions['ca'],
  at: KeyPath,
  { timeoutMs, now }: StoreContext
): ServiceSession {
  const url = parseServiceUrl(credentials.tokenUrl, [...at, 'oauth', 'tokenUrl'])
  const outbound = new Outbound(url, { ca, timeoutMs }, at)
  const request = { method: 'POST', ...tokenRequest(credentials) }

  async function logIn(): Promise<ServiceToken> {
    const { status, text } = await outbound.send(url, request)
    const { access_token: token, expires_in: seconds, error } = parseObject(text) ?? {}
    if (status !== 200) {
      const code = typeof error === 'string' && ERROR_CODE.test(error) ? ` (${error})` : ''
      const hint = HINTS[status] ?? ''
      throw new Error(`${shownUrl(url)} answered ${status}${code}${hint}`)
    }
    if (typeof token !== 'string' || !VISIBLE_ASCII.test(token)) {
      throw new Error(`${shownUrl(url)} answered 200 without an access_token`)
    }
    // Some issuers send the lifetime as text.
    const usableMs = Number(seconds ?? NaN) * 1000 * USABLE_SHARE
    return {
      token,
      usableMs: Number.isNaN(usableMs) ? undefined : Math.max(usableMs, MIN_USABLE_MS)
    }
  }

  return new ServiceSession(logIn, [401], now)
}

function tokenRequest(credentials: ClientCredentials): {
  headers: Record<string, string>
  body: string
} {
  const { clientId, clientSecret, scope, audience, authMethod } = credentials
  const headers: Record<string, string> = {
    'content-type': 'application/x-www-form-urlencoded',
    accept: 'application/json'
  }
  const form = new URLSearchParams({ grant_type: 'client_credentials' })
  if (scope !== undefined) form.set('scope', scope)
  if (audience !== undefined) form.set('audience', audience)
  if (authMethod === 'client_secret_post') {
    form.set('client_id', clientId)
    form.set('client_secret', clientSecret)
  } else {
    const pair = `${encodeURIComponent(clientId)}:${encodeURIComponent(clientSecret)}`
    headers.authorization = `Basic ${Buffer.from(pair).toString('base64')}`
  }
  return { headers, body: form.toString() }
}
