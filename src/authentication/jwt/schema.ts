import { Type, type Static } from '@sinclair/typebox'
import {
  FilePath,
  Flag,
  Names,
  OneOf,
  Pem,
  Seconds,
  Section,
  Text,
  Timeout
} from '../../config/types.js'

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
  'Ed25519',
  'HS256',
  'HS384',
  'HS512'
)

export const IssuerSchema = Section({
  /** The exact value of `iss`. */
  issuer: Text,
  /** The accepted values of `aud`. `false`, with `claims`, is for an issuer that sends none. */
  audience: Type.Union([OneOrMore, Type.Literal(false)], {
    expected: 'text, a list of texts, or false (with claims)'
  }),
  /** Claims that must have a value, or one of a list, by name or JSON Pointer. */
  claims: Type.Optional(Type.Record(Type.String(), OneOrMore)),
  /** A file or text with one or more keys: PEM, DER, a JWK set, or base64 as Keycloak shows it. */
  publicKey: Type.Optional(Pem),
  /** The secret for HS256, HS384 and HS512, of at least 32 bytes. */
  secret: Type.Optional(Text),
  /** The key set's URL: HTTPS unless loopback. Default, with no key or secret: OIDC discovery. */
  jwksUri: Type.Optional(Text),
  /** The CA of the server that has the keys, as a file or PEM text. Default: those Node trusts. */
  ca: Type.Optional(Pem),
  /**
   * A file with a token to send for the keys, read anew for each fetch. It goes only to the origin
   * of `jwksUri`, or else of `issuer`.
   */
  bearerFile: Type.Optional(FilePath),
  /** Seconds for which fetched keys are used. Default: 300. */
  keyMaxAge: Type.Optional(Timeout),
  /** Seconds between fetches for unknown `kid`s, and after a failed fetch. Default: 5. */
  keyCooldown: Type.Optional(Timeout),
  /** Narrows the accepted algorithms. Default: all that fit the key. */
  algorithms: Type.Optional(
    Type.Array(Algorithm, { minItems: 1, expected: 'a list of one or more algorithms' })
  ),
  /** Seconds forgiven on `exp` and `nbf`. Default: 0. */
  clockTolerance: Type.Optional(Seconds),
  /** A JSON Pointer to the username. Pick a claim that users cannot edit. Default: `/sub`. */
  usernameClaim: Type.Optional(Pointer),
  /** Goes before the name. With several issuers, each must state one (`''` will do). */
  usernamePrefix: Type.Optional(Type.String()),
  /** Whether the name may differ from the directory's in letter case. Default: false. */
  caseInsensitive: Type.Optional(Flag),
  /** A JSON Pointer to the caller's roles: a list, words, or an object's keys. Default: none. */
  rolesClaim: Type.Optional(Pointer),
  /** All that `rolesClaim` may confer. Default: any role, but required with several issuers. */
  allowedRoles: Type.Optional(Names),
  /**
   * Lets in someone who is not in the directory although their token confers none of
   * `allowedRoles`. Default: false.
   */
  allowUnknownUsers: Type.Optional(Flag),
  /**
   * What a token's `act` claim means. `trust` takes the issuer's word for the switch, `check`
   * judges the actor as a caller who asked for it, and `ignore` reads no `act`.
   * Default: `trust`.
   */
  act: Type.Optional(OneOf('trust', 'check', 'ignore')),
  /**
   * Tokens that are bound to a client certificate (RFC 8705). With `check`, such a token must come
   * with its certificate. With `require`, every token must also be bound. Default: `ignore`.
   */
  cnf: Type.Optional(OneOf('ignore', 'check', 'require'))
})

export type Algorithm = Static<typeof Algorithm>
/** One entry of `authenticate.jwt`. */
export type IssuerOptions = Static<typeof IssuerSchema>
