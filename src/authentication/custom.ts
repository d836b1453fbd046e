import { Type } from '@sinclair/typebox'
import { Flag, Names, Section, Text } from '../config/types.js'
import { validate } from '../config/validate.js'
import { unavailable } from '../support/errors.js'
import { callWithin, HOST_TIMEOUT_MS, run, wait, type Steps } from '../support/steps.js'
import { rejected, type Authenticator, type Credential } from './authenticator.js'

/** Who a host's own login says the caller is. */
interface CustomLogin {
  /** The caller's name. */
  readonly username: string
  /** Whether the name may differ from the directory's in letter case. Default: false. */
  readonly caseInsensitive?: boolean
  /** Added to the directory's. With these, the caller need not be in the directory. */
  readonly roles?: readonly string[]
  /** The login's authentication context class, for step-up. */
  readonly acr?: string
  /** When the caller logged in, in seconds since the epoch, for step-up. */
  readonly authTime?: number
}

type CustomResult = string | CustomLogin | false | null | undefined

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

export function customAuthenticator(custom: CustomAuthenticate<never>): Authenticator {
  function* authenticate(request: unknown): Steps<Credential | undefined> {
    try {
      const answer = yield* wait(callWithin(HOST_TIMEOUT_MS, () => custom(request as never)))
      if (answer === undefined || answer === null) return undefined
      if (answer !== false && answer !== '') return credentialOf(answer)
    } catch (error) {
      // Login libraries throw a 401 for a wrong password. Any other failure says nothing about
      // the caller.
      if ((error as { statusCode?: unknown } | null)?.statusCode !== 401) {
        throw unavailable('The login service', error)
      }
    }
    throw rejected('The credential was not accepted. Log in again.')
  }
  return (request) => run(authenticate(request.native))
}

function credentialOf(answer: string | CustomLogin): Credential {
  const given = typeof answer === 'string' ? { username: answer } : answer
  const login = validate(LoginSchema, given, ['authenticate.custom()'])
  return Object.freeze({
    ...login,
    method: 'custom',
    caseInsensitive: login.caseInsensitive ?? false
  })
}
