import { OptionError } from '../../config/input-error.js'
import { cookieValues } from '../../identity/cookies.js'
import {
  headerValue,
  REASON_HEADER,
  TARGET_HEADER,
  type RequestHeaders
} from '../../identity/headers.js'
import { SwitchOnceError } from '../../support/errors.js'
import type { LimitedWarn } from '../../support/limited-log.js'
import { isPromise, type MaybePromise } from '../../support/promises.js'
import {
  isRepeated,
  rejected,
  type Authenticator,
  type Credential,
  type Presented
} from '../authenticator.js'
import type { ReadThumbprint } from '../certificate/thumbprint.js'
import { checkBinding } from './binding.js'
import { claimedIssuer, type TokenReader } from './tokens.js'

/** Accepts or rejects a token that came with this request, wherever in it the token was. */
type JudgeToken = (token: string, request: Presented, now: number) => MaybePromise<Credential>

const BEARER = /^bearer(?: +|$)/i
const TAKEN_HEADERS = ['authorization', 'cookie', 'host', TARGET_HEADER, REASON_HEADER]

export function tokenJudge(
  readToken: TokenReader,
  readThumbprint: ReadThumbprint,
  logRefusal: LimitedWarn
): JudgeToken {
  function accept(credential: Credential, request: Presented): Credential {
    if (credential.boundTo !== undefined) checkBinding(credential.boundTo, readThumbprint(request))
    return credential
  }

  function refuse(error: unknown, token: string, { requestId }: Presented): never {
    if (error instanceof SwitchOnceError && error.code === 'SWITCH_ONCE_UNAUTHENTICATED') {
      logRefusal(String(error.cause), () => ({ requestId, iss: claimedIssuer(token) }))
    }
    throw error
  }

  async function judgeLater(
    answer: Promise<Credential>,
    token: string,
    request: Presented
  ): Promise<Credential> {
    try {
      return accept(await answer, request)
    } catch (error) {
      return refuse(error, token, request)
    }
  }

  return (token, request, now) => {
    try {
      const answer = readToken(token, now)
      return isPromise(answer) ? judgeLater(answer, token, request) : accept(answer, request)
    } catch (error) {
      return refuse(error, token, request)
    }
  }
}

export function bearerTokenIn(headers: RequestHeaders): string | undefined {
  const authorization = headerValue(headers, 'authorization') ?? ''
  const scheme = BEARER.exec(authorization)?.[0]
  return scheme === undefined ? undefined : authorization.slice(scheme.length)
}

export function bearerAuthenticator(judgeToken: JudgeToken): Authenticator {
  return (request, now) => {
    const token = bearerTokenIn(request.headers)
    return token === undefined ? undefined : judgeToken(token, request, now)
  }
}

/** The token proves itself, so the header need not come from a trusted proxy. */
export function headerAuthenticator(name: string, judgeToken: JudgeToken): Authenticator {
  const header = name.toLowerCase()
  if (TAKEN_HEADERS.includes(header)) {
    throw new OptionError(
      ['authenticate', 'jwtHeader'],
      `cannot be ${header}, which has a meaning of its own`
    )
  }
  return (request, now) => {
    if (isRepeated(request.rawHeaders, header)) {
      throw rejected(`The ${name} header was sent twice. Send one.`)
    }
    const value = headerValue(request.headers, header) ?? ''
    return value === '' ? undefined : judgeToken(value.replace(BEARER, ''), request, now)
  }
}

export function cookieAuthenticator(name: string, judgeToken: JudgeToken): Authenticator {
  return (request, now) => {
    const [token, second] = cookieValues(request.headers, name)
    if (second !== undefined) {
      throw rejected(
        `The ${name} cookie was sent twice. Clear this site's cookies and log in again.`
      )
    }
    return token === undefined || token === '' ? undefined : judgeToken(token, request, now)
  }
}
