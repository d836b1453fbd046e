import { shown } from '../config/secrets.js'
import { ERROR_HEADER, SWITCHED_HEADER, TARGET_HEADER } from '../identity/headers.js'
import { isUsableName } from '../identity/names.js'
import { printable } from '../support/escape.js'

/** The options of `fetchAs`. */
export interface FetchAsOptions {
  /** The caller's bearer token. Default: none, for requests that carry their own credential. */
  readonly token?: string | undefined
  /** Sent as `X-Switch-User-Reason`. Default: none. */
  readonly reason?: string | undefined
  /** The function to wrap. Default: the global `fetch`. */
  readonly fetch?: typeof fetch | undefined
}

/**
 * Returns a `fetch` that sends each request as `user`, a username or an alias, and rejects unless
 * the service served it as that user. A refused switch is a 403 too, so a test that expects 403
 * would otherwise pass for a misspelt user. A redirect is returned, and not followed.
 *
 * @example
 * const asMary = fetchAs('mary', { token })
 * assert.equal((await asMary(`${url}/reports`)).status, 403)
 */
export function fetchAs(user: string, options: FetchAsOptions = {}): typeof fetch {
  if (typeof user !== 'string' || !isUsableName(user.trim())) {
    throw new TypeError('fetchAs needs the name of the user to switch to')
  }
  const { token, reason, fetch: send = fetch } = options
  if (token !== undefined && !/^[!-~]+$/.test(token)) {
    throw new TypeError('token: expected the token alone, with no "Bearer" and no spaces')
  }

  return async (input, init = {}) => {
    // The client loads undici, which an import of the testing helpers should not.
    const { requestHeaders, wasServedAs } = await import('./client.js')
    if (init.redirect === 'follow') {
      throw new TypeError('fetchAs follows no redirect, since it could check only the last answer')
    }
    const isRequest = typeof input === 'object' && 'headers' in input
    const headers = new Headers(init.headers ?? (isRequest ? input.headers : undefined))
    if (headers.has(TARGET_HEADER)) throw new TypeError('fetchAs sets X-Switch-User-Once itself')
    const own = requestHeaders({ method: '', path: '', as: user, reason }, token)
    for (const [name, value] of Object.entries(own)) {
      if (!headers.has(name)) headers.set(name, value)
    }

    const response = await send(input, { ...init, headers, redirect: init.redirect ?? 'manual' })
    const head = {
      status: response.status,
      headers: Object.fromEntries(response.headers),
      body: ''
    }
    if (!response.redirected && wasServedAs(head, user)) return response
    await response.body?.cancel().catch(() => {})
    throw new Error(
      printable(
        `The request was not served as ${shown(user)}: ${response.status}, ${causeOf(response)}`
      )
    )
  }
}

function causeOf({ headers, redirected }: Response): string {
  if (redirected) return 'after a redirect that could not be checked'
  const served = headers.get(SWITCHED_HEADER)
  if (served !== null) return `served as ${shown(served)}`
  const code = headers.get(ERROR_HEADER)
  if (code !== null) return `refused with ${code}`
  return 'with no X-Switched-User. The service may have ignored the header, and served the caller'
}
