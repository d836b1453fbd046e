import { Type } from '@sinclair/typebox'
import { Flag, Names, Section, Text } from '../config/types.js'
import { validate } from '../config/validate.js'
import { SwitchOnceError, unavailable } from '../support/errors.js'
import { callWithin, HOST_TIMEOUT_MS } from '../support/promises.js'
import type { Authenticator, Credential } from './authenticator.js'

type Name = string | number | bigint

/** Who a host's own login says the caller is. */
interface CustomLogin {
  /** The caller's name. A whole number, such as a row's id, stands for its digits. */
  readonly username: Name
  /** Whether the name may differ from the directory's in letter case. Default: false. */
  readonly caseInsensitive?: boolean
  /** Added to the directory's. With these, the caller need not be in the directory. */
  readonly roles?: readonly string[]
  /** The login's authentication context class, for step-up. */
  readonly acr?: string
  /** When the caller logged in, in seconds since the epoch, for step-up. */
  readonly authTime?: number
}

type CustomResult = Name | CustomLogin | false | null | undefined

/**
 * A host's own login. A username or a login accepts the request, and false rejects it. With null
 * or undefined, the next kind of credential is tried.
 */
export type CustomAuthenticate<Request> = (
  request: Request
) => CustomResult | PromiseLike<CustomResult>

const LoginSchema = Section({
  username: Text,
  caseInsensitive: Type.Optional(Flag),
  roles: Type.Optional(Names),
  acr: Type.Optional(Text),
  authTime: Type.Optional(Type.Number())
})

// fast-jwt's errors for a bad token, which @fastify/jwt can pass on with no status.
const BAD_TOKEN_CODE =
  /^FAST_JWT_(MALFORMED|EXPIRED|INACTIVE|MISSING_(SIGNATURE|REQUIRED_CLAIM)|INVALID_(ALGORITHM|CLAIM_\w+|CRIT_HEADER|PAYLOAD|SIGNATURE|TYPE))$/

// The errors of jose, by their codes, and of jsonwebtoken, by their names, for a bad token.
const BAD_TOKEN_ERRORS: readonly unknown[] = [
  'ERR_JOSE_ALG_NOT_ALLOWED',
  'ERR_JWKS_NO_MATCHING_KEY',
  'ERR_JWS_INVALID',
  'ERR_JWS_SIGNATURE_VERIFICATION_FAILED',
  'ERR_JWT_CLAIM_VALIDATION_FAILED',
  'ERR_JWT_EXPIRED',
  'ERR_JWT_INVALID',
  'JsonWebTokenError',
  'NotBeforeError',
  'TokenExpiredError'
]

/** A rejected credential, with the host's status but not its message, which may hold a secret. */
class LoginRefusal extends SwitchOnceError {
  constructor(override readonly statusCode: number) {
    super('UNAUTHENTICATED', 'The credential was not accepted. Log in again.')
  }
}

export function customAuthenticator(custom: CustomAuthenticate<never>): Authenticator {
  return async ({ native }) => {
    try {
      const answer = await callWithin(HOST_TIMEOUT_MS, () => custom(native as never))
      if (answer === undefined || answer === null) return undefined
      if (answer !== false && answer !== '') return credentialOf(answer)
    } catch (error) {
      const status = clientStatusOf(error)
      // Any other failure says nothing about the caller.
      if (status === undefined) throw unavailable('The login service', error)
      throw new LoginRefusal(status)
    }
    throw new LoginRefusal(401)
  }
}

/** Login libraries throw a 4xx for a wrong password, a malformed token or a locked account. */
function clientStatusOf(error: unknown): number | undefined {
  // Fastify reads either name, and NestJS's exceptions have only `status`.
  const { status, statusCode = status, code, name } = (error ?? {}) as Record<string, unknown>
  if (typeof statusCode === 'number' && statusCode >= 400 && statusCode < 500) return statusCode
  if (BAD_TOKEN_ERRORS.includes(code ?? name)) return 401
  return typeof code === 'string' && BAD_TOKEN_CODE.test(code) ? 401 : undefined
}

function credentialOf(answer: Name | CustomLogin): Credential {
  const given = typeof answer === 'object' ? answer : { username: answer }
  const isNumber = Number.isSafeInteger(given.username) || typeof given.username === 'bigint'
  const named = isNumber ? { ...given, username: String(given.username) } : given
  const login = validate(LoginSchema, named, ['authenticate.custom()'])
  return Object.freeze({
    ...login,
    method: 'custom',
    caseInsensitive: login.caseInsensitive ?? false
  })
}
