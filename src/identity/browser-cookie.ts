import { createHmac, timingSafeEqual } from 'node:crypto'
import { Type, type Static } from '@sinclair/typebox'
import { Section } from '../config/types.js'
import { SwitchOnceError } from '../support/errors.js'
import { cookieValues } from './cookies.js'
import type { RequestHeaders } from './headers.js'

export const BrowserSchema = Section({
  secret: Type.String({ minLength: 32, expected: 'a secret of 32 characters or more' }),
  maxAge: Type.Optional(
    Type.Integer({ minimum: 1, maximum: 86_400, expected: 'whole seconds, from 1 to 86400' })
  )
})

const NAME = 'switch-once'

/** What the cookie says. It is no credential: it only stands in for the two request headers. */
interface BrowserSwitch {
  readonly caller: string
  readonly target: string
  readonly reason?: string | undefined
  readonly returnTo?: string | undefined
  /** In milliseconds since the epoch. */
  readonly expiresAt: number
}

export class BrowserCookie {
  readonly maxAge: number
  readonly #secret: string

  constructor({ secret, maxAge = 900 }: Static<typeof BrowserSchema>) {
    this.#secret = secret
    this.maxAge = maxAge
  }

  isIn(headers: RequestHeaders): boolean {
    return cookieValues(headers, NAME).length > 0
  }

  /** What the cookie says if we signed it, whoever's it is and however old. It is for showing, never for deciding. */
  peek(headers: RequestHeaders): BrowserSwitch | undefined {
    const [value = '', second] = cookieValues(headers, NAME)
    const payload = value.split('.', 1)[0]!
    // Compared as text, since base64 has several spellings of the same bytes.
    const [given, expected] = [Buffer.from(value), Buffer.from(this.#sign(payload))]
    if (
      second !== undefined ||
      given.length !== expected.length ||
      !timingSafeEqual(given, expected)
    )
      return undefined
    return JSON.parse(Buffer.from(payload, 'base64url').toString()) as BrowserSwitch
  }

  /** The switch that this caller's cookie asks for. Throws for one that is altered, expired or someone else's. */
  read(headers: RequestHeaders, caller: string, now: number): BrowserSwitch {
    const content = this.peek(headers)
    if (content === undefined) throw badCookie('is not valid')
    if (content.caller !== caller) throw badCookie("is someone else's")
    if (now >= content.expiresAt) throw badCookie('has expired')
    return content
  }

  /** The value of `Set-Cookie`. It has no Max-Age: a browser that dropped it would carry on as the caller, unannounced. */
  set(content: BrowserSwitch, secure: boolean): string {
    return `${NAME}=${this.#sign(Buffer.from(JSON.stringify(content)).toString('base64url'))}; ${attributes(secure)}`
  }

  clear(secure: boolean): string {
    return `${NAME}=; Max-Age=0; ${attributes(secure)}`
  }

  #sign(payload: string): string {
    return `${payload}.${createHmac('sha256', this.#secret).update(`${NAME}.${payload}`).digest('base64url')}`
  }
}

function attributes(secure: boolean): string {
  return `Path=/; HttpOnly; SameSite=Lax${secure ? '; Secure' : ''}`
}

function badCookie(problem: string): SwitchOnceError {
  return new SwitchOnceError(
    'NOT_PERMITTED',
    `The impersonation cookie ${problem}, so this impersonation is over. Reload to go on as yourself.`,
    { check: 'cookie' }
  )
}
