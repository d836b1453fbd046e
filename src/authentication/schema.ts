import { Type, type Static, type TArray, type TOptional } from '@sinclair/typebox'
import { Callback, Section } from '../config/types.js'
import { CertificateSchema } from './certificate/schema.js'
import type { CustomAuthenticate } from './custom.js'
import { IssuerSchema } from './jwt/schema.js'

export const AuthenticateSchema = Section({
  /** The issuers whose bearer tokens are accepted. */
  jwt: Type.Optional(
    Type.Array(IssuerSchema, { minItems: 1, expected: 'a list of one or more issuers' })
  ) as TOptional<TArray<typeof IssuerSchema>>,
  /**
   * The name of a header that may hold such a token, as a sign-in proxy adds it. Default: only
   * `Authorization` is read.
   */
  jwtHeader: Type.Optional(
    Type.String({
      pattern: '^[A-Za-z0-9-]+$',
      expected: "a header's name, of letters, digits and hyphens"
    })
  ),
  /** The name of a cookie that may hold such a token, for browsers. Default: no cookie is read. */
  jwtCookie: Type.Optional(Type.String({ pattern: '^[\\w.-]+$', expected: "a cookie's name" })),
  /** Lets a client certificate name the caller. `{}` takes the name from its CN. */
  certificate: Type.Optional(CertificateSchema) as TOptional<typeof CertificateSchema>,
  /** The host's own login, which is given the request. Plugin only. */
  custom: Callback<CustomAuthenticate<never>>(),
  /** `WWW-Authenticate` on a 401 that has none of its own. Default: `Bearer`. */
  challenge: Type.Optional(
    Type.String({ pattern: '^[ -~]+$', expected: 'a WWW-Authenticate value' })
  )
})

export type { Algorithm, IssuerOptions } from './jwt/schema.js'

/** The `authenticate` option. It needs at least one of `jwt`, `certificate` and `custom`. */
export type AuthenticateOptions = Static<typeof AuthenticateSchema>
