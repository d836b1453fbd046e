import { Type, type Static } from '@sinclair/typebox'
import {
  Callback,
  Flag,
  Names,
  OneOf,
  Pem,
  Seconds,
  Section,
  Text,
  Timeout
} from '../config/types.js'
import { CertificateSchema } from './certificate/peer.js'
import type { CustomAuthenticate } from './custom.js'

const Pointer = Type.String({ pattern: '^/', expected: 'a JSON Pointer, such as /sub' })
const OneOrMore = Type.Union([Text, Type.Array(Text, { minItems: 1 })], {
  expected: 'text, or a list of texts'
})
const Algorithm = OneOf(
  'RS256',
  'RS384',
  'RS512',
  'PS256',
  'PS384',
  'PS512',
  'ES256',
  'ES384',
  'ES512',
  'EdDSA',
  'HS256',
  'HS384',
  'HS512'
)

const IssuerSchema = Section({
  issuer: Text,
  audience: Type.Union([OneOrMore, Type.Literal(false)], {
    expected: 'text, a list of texts, or false (with claims)'
  }),
  claims: Type.Optional(Type.Record(Type.String(), OneOrMore)),
  publicKey: Type.Optional(Pem),
  secret: Type.Optional(Text),
  jwksUri: Type.Optional(Text),
  keyMaxAge: Type.Optional(Timeout),
  keyCooldown: Type.Optional(Timeout),
  algorithms: Type.Optional(
    Type.Array(Algorithm, { minItems: 1, expected: 'a list of one or more algorithms' })
  ),
  clockTolerance: Type.Optional(Seconds),
  usernameClaim: Type.Optional(Pointer),
  usernamePrefix: Type.Optional(Type.String()),
  caseInsensitive: Type.Optional(Flag),
  rolesClaim: Type.Optional(Pointer),
  allowedRoles: Type.Optional(Names)
})

export const AuthenticateSchema = Section({
  jwt: Type.Optional(
    Type.Array(IssuerSchema, { minItems: 1, expected: 'a list of one or more issuers' })
  ),
  jwtCookie: Type.Optional(Type.String({ pattern: '^[\\w.-]+$', expected: "a cookie's name" })),
  certificate: Type.Optional(CertificateSchema),
  custom: Callback<CustomAuthenticate<never>>(),
  challenge: Type.Optional(
    Type.String({ pattern: '^[ -~]+$', expected: 'a WWW-Authenticate value' })
  )
})

export type Algorithm = Static<typeof Algorithm>
export type IssuerOptions = Static<typeof IssuerSchema>
export type AuthenticateOptions = Static<typeof AuthenticateSchema>
