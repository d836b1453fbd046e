import { createHmac, timingSafeEqual } from 'node:crypto'
import { Type, type Static } from '@sinclair/typebox'
import { Section } from '../config/types.js'
import { SwitchOnceError } from '../support/errors.js'
import { cookieValues } from './cookies.js'
import type { RequestHeaders } from './headers.js'

export const BrowserSchema = Section({
  /** Signs the cookie. It needs 32 characters or more, and must be the same on every replica. */
  secret: Type.String({ minLength: 32, expected: 'a secret of 32 characters or more' }),
  /** Seconds until an impersonation ends, up to 86,400. Use does not extend it. Default: 900. */
  maxAge: Type.Optional(
    Type.Integer({ minimum: 1, maximum: 86_400, expected: 'whole seconds, from 1 to 86400' })
  )
})

export const BROWSER_COOKIE = 'switch-once'

/** What the cookie says. It is no credential: it only stands in for the two request headers. */
interface BrowserSwitch {
  readonly caller: string
  readonly target: string
  readonly reason?: string | undefined
  readonly returnTo?: string | undefined
  /** In milliseconds since the epoch. */
  readonly expiresAt: number
}

/** Signs and reads the cookie of browser mode. */
export class BrowserCookie {
  readonly maxAge: number
  readonly #secret: string

  constructor({ secret, maxAge = 900 }: Static<typeof BrowserSchema>) {
    this.#secret = secret
    this.maxAge = maxAge
  }

  isIn(headers: RequestHeaders): boolean {
    return cookieValues(headers, BROWSER_COOKIE).length > 0
  }

  /**
   * What the cookie says if we signed it, whoever it belongs to and however old it is. Use this
   * only for display, and `read` for decisions.
   */
  peek(headers: RequestHeaders): BrowserSwitch | undefined {
    const [value = '', duplicate] = cookieValues(headers, BROWSER_COOKIE)
    if (duplicate !== undefined) return undefined
    const [payload = ''] = value.split('.', 1)
    // They are compared as text, since base64 has several spellings of the same bytes.
    const given = Buffer.from(value)
    const expected = Buffer.from(this.#sign(payload))
    if (given.length !== expected.length || !timingSafeEqual(given, expected)) return undefined
    return JSON.parse(Buffer.from(payload, 'base64url').toString()) as BrowserSwitch
  }

  /** The switch that the cookie asks for. Throws if it is altered, expired or someone else's. */
  read(headers: RequestHeaders, caller: string, now: number): BrowserSwitch {
    const content = this.peek(headers)
    if (content === undefined) throw badCookie('is not valid')
    if (content.caller !== caller) throw badCookie("is someone else's")
    if (now >= content.expiresAt) throw badCookie('has expired')
    return content
  }

  /**
   * The value of `Set-Cookie`. It has no Max-Age, because a browser that dropped the cookie would
   * silently carry on as the caller.
   */
  set(content: BrowserSwitch, secure: boolean): string {
    const payload = Buffer.from(JSON.stringify(content)).toString('base64url')
    return `${BROWSER_COOKIE}=${this.#sign(payload)}; ${attributes(secure)}`
  }

  clear(secure: boolean): string {
    return `${BROWSER_COOKIE}=; Max-Age=0; ${attributes(secure)}`
  }

  #sign(payload: string): string {
    const hmac = createHmac('sha256', this.#secret).update(`${BROWSER_COOKIE}.${payload}`)
    return `${payload}.${hmac.digest('base64url')}`
  }
}

function attributes(secure: boolean): string {
  const always = 'Path=/; HttpOnly; SameSite=Lax'
  return secure ? `${always}; Secure` : always
}

function badCookie(problem: string): SwitchOnceError {
  return new SwitchOnceError(
    'NOT_PERMITTED',
    `The impersonation cookie ${problem}, so this impersonation is over. ` +
      'Reload to go on as yourself.',
    { check: 'cookie' }
  )
}
