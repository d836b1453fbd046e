import { OptionError } from '../config/input-error.js'
import type { Context } from '../support/context.js'
import type { MaybePromise } from '../support/steps.js'
import { rejected, type Authenticator, type Credential, type Presented } from './authenticator.js'
import { certificateAuthenticator } from './certificate/peer.js'
import { customAuthenticator } from './custom.js'
import { compileIssuers } from './jwt/issuers.js'
import type { CreateVerifier } from './jwt/keys.js'
import type { AuthenticateOptions } from './schema.js'
import { bearerAuthenticator, cookieAuthenticator, tokenReader } from './jwt/tokens.js'

export interface Authentication {
  readonly authenticate: Authenticator
  /** `WWW-Authenticate` for a 401 that has none of its own. */
  readonly challenge: string
  /** Rejects while an issuer's keys cannot be fetched. */
  ready(): Promise<void>
}

export async function compileAuthentication(
  options: AuthenticateOptions,
  createVerifier: CreateVerifier,
  context: Context
): Promise<Authentication> {
  const { jwt, jwtCookie, custom, certificate } = options
  if ((jwt ?? custom ?? certificate) === undefined) {
    throw new OptionError(['authenticate'], 'needs jwt, certificate or custom')
  }
  if (jwtCookie !== undefined && jwt === undefined) {
    throw new OptionError(['authenticate', 'jwtCookie'], 'needs jwt')
  }
  const issuers = await compileIssuers(jwt ?? [], createVerifier, context)
  const readToken = tokenReader(issuers, context)

  // What the caller chose to send comes before what their browser or connection sends by itself.
  const chain: Authenticator[] = [refuseRepeatedAuthorization]
  if (jwt !== undefined) chain.push(bearerAuthenticator(readToken))
  if (custom !== undefined) chain.push(customAuthenticator(custom))
  chain.push(refuseUnclaimedAuthorization)
  if (jwtCookie !== undefined) chain.push(cookieAuthenticator(jwtCookie, readToken))
  if (certificate !== undefined) chain.push(await certificateAuthenticator(certificate, context))

  function askFrom(
    index: number,
    request: Presented,
    now: number
  ): MaybePromise<Credential | undefined> {
    const authenticator = chain[index]
    if (authenticator === undefined) return undefined
    const answer = authenticator(request, now)
    if (answer instanceof Promise) {
      return answer.then((credential) => credential ?? askFrom(index + 1, request, now))
    }
    return answer ?? askFrom(index + 1, request, now)
  }

  return {
    authenticate: (request, now) => askFrom(0, request, now),
    challenge: options.challenge ?? 'Bearer',
    async ready() {
      await Promise.all([...issuers.values()].map(({ keys }) => keys.ready()))
    }
  }
}

/** Node keeps the first of two, and a proxy in front of us may have judged the other. */
function refuseRepeatedAuthorization({ rawHeaders }: Presented): undefined {
  let count = 0
  // Names and values alternate.
  let isName = true
  for (const text of rawHeaders) {
    if (
      isName &&
      text.length === 'authorization'.length &&
      text.toLowerCase() === 'authorization'
    ) {
      count++
    }
    isName = !isName
  }
  if (count > 1) throw rejected('The Authorization header was sent twice. Send one.')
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
