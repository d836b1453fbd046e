import { OptionError } from '../config/input-error.js'
import type { RequestHeaders } from '../identity/headers.js'
import { MAX_NAME_BYTES } from '../identity/names.js'
import type { Context } from '../support/context.js'
import { limitedWarn, type LimitedWarn } from '../support/limited-log.js'
import { isPromise, type MaybePromise } from '../support/promises.js'
import {
  isRepeated,
  rejected,
  type Authenticator,
  type Credential,
  type Presented
} from './authenticator.js'
import { certificateAuthenticator } from './certificate/peer.js'
import { thumbprintReader } from './certificate/thumbprint.js'
import { customAuthenticator } from './custom.js'
import {
  bearerAuthenticator,
  bearerTokenIn,
  cookieAuthenticator,
  headerAuthenticator,
  tokenJudge
} from './jwt/authenticators.js'
import { compileIssuers } from './jwt/issuers.js'
import type { CreateVerifier } from './jwt/keys.js'
import { issuerReadiness, type IssuerReadiness } from './jwt/readiness.js'
import { tokenReader } from './jwt/tokens.js'
import type { AuthenticateOptions } from './schema.js'

// Anyone can send bad tokens. The limit holds for each reason.
const REFUSAL_LINES_A_MINUTE = 10

export interface Authentication {
  readonly authenticate: Authenticator
  /** Whether a token in `Authorization` settles the login, so that no other method is asked. */
  hasBearerToken(headers: RequestHeaders): boolean
  /** Whether a token may be bound to the connection's client certificate. */
  readonly checksBinding: boolean
  /** `WWW-Authenticate` for a 401 that has none of its own. */
  readonly challenge: string
  /** Whether each issuer's keys can be had. It never rejects. */
  readiness(): Promise<readonly IssuerReadiness[]>
  /** Logs why the user of a good token was refused. `reason` must be a fixed text. */
  logRefusal(credential: Credential, reason: string, requestId?: string): void
}

export async function compileAuthentication(
  options: AuthenticateOptions,
  createVerifier: CreateVerifier,
  context: Context
): Promise<Authentication> {
  const { jwt, jwtHeader, jwtCookie, custom, certificate } = options
  if ((jwt ?? custom ?? certificate) === undefined) {
    throw new OptionError(['authenticate'], 'needs jwt, certificate or custom')
  }
  for (const key of ['jwtHeader', 'jwtCookie'] as const) {
    if (options[key] !== undefined && jwt === undefined) {
      throw new OptionError(['authenticate', key], 'needs jwt')
    }
  }
  const issuers = await compileIssuers(jwt ?? [], createVerifier, context)
  const warn = limitedWarn(context, REFUSAL_LINES_A_MINUTE)
  const logRefusal: LimitedWarn = (reason, details) =>
    warn(`a token was refused: ${reason}`, details)
  const readThumbprint = thumbprintReader(certificate, context)
  const judgeToken = tokenJudge(tokenReader(issuers, context), readThumbprint, logRefusal)

  // What the caller chose to send comes before what their browser or connection sends by itself.
  const chain: Authenticator[] = [refuseRepeatedAuthorization]
  if (jwt !== undefined) chain.push(bearerAuthenticator(judgeToken))
  if (custom !== undefined) chain.push(customAuthenticator(custom))
  chain.push(refuseUnclaimedAuthorization)
  if (jwtHeader !== undefined) chain.push(headerAuthenticator(jwtHeader, judgeToken))
  if (jwtCookie !== undefined) chain.push(cookieAuthenticator(jwtCookie, judgeToken))
  if (certificate !== undefined) chain.push(await certificateAuthenticator(certificate, context))

  function askFrom(
    index: number,
    request: Presented,
    now: number
  ): MaybePromise<Credential | undefined> {
    const authenticator = chain[index]
    if (authenticator === undefined) return undefined
    const answer = authenticator(request, now)
    if (isPromise(answer)) {
      return answer.then((credential) => credential ?? askFrom(index + 1, request, now))
    }
    return answer ?? askFrom(index + 1, request, now)
  }

  return {
    authenticate: (request, now) => askFrom(0, request, now),
    hasBearerToken: (headers) => jwt !== undefined && bearerTokenIn(headers) !== undefined,
    checksBinding: jwt?.some(({ cnf = 'ignore' }) => cnf !== 'ignore') ?? false,
    challenge: options.challenge ?? 'Bearer',
    readiness: () => issuerReadiness(issuers),
    logRefusal({ method, username }, reason, requestId) {
      if (method !== 'jwt') return
      logRefusal(reason, () => ({ requestId, username: username.slice(0, MAX_NAME_BYTES) }))
    }
  }
}

/** Node keeps the first of two, and a proxy in front of us may have judged the other. */
function refuseRepeatedAuthorization({ rawHeaders }: Presented): undefined {
  if (isRepeated(rawHeaders, 'authorization')) {
    throw rejected('The Authorization header was sent twice. Send one.')
  }
}

/** A mistyped `Bearer` must not quietly run the request as the certificate's subject. */
function refuseUnclaimedAuthorization({ headers }: Presented): undefined {
  if (headers.authorization !== undefined) {
    throw rejected(
      'The Authorization header is of a kind that this service does not accept. ' +
        'A token goes after "Bearer ".'
    )
  }
}
