import { Type, type Static } from '@sinclair/typebox'
import { Flag, OneOf, Pem, Section } from '../../config/types.js'
import { FORMATS } from './header-formats.js'

const ForwardedSchema = Section({
  /** How the proxy writes the certificate. No other format's header is read. */
  format: OneOf(...(Object.keys(FORMATS) as (keyof typeof FORMATS)[])),
  /** The CAs to trust, as a file or its text. A chain may end at any of them. */
  ca: Pem,
  /** Revocation lists. Each CA in a chain then needs a current one. Default: none. */
  crl: Type.Optional(Pem),
  /** The header that holds the certificate. Default: the format's own. */
  header: Type.Optional(
    Type.String({
      pattern: '^[A-Za-z0-9-]+$',
      expected: "a header's name, of letters, digits and hyphens"
    })
  )
})

export const CertificateSchema = Section({
  /**
   * Which of the certificate's names is the username. `UPN` is Active Directory's user principal
   * name, and `DN` the whole subject as in RFC 4514. Default: `CN`.
   */
  username: Type.Optional(OneOf('CN', 'UID', 'email', 'uri', 'UPN', 'upn', 'DN', 'dn')),
  /** Whether the name may differ from the directory's in letter case. Default: false. */
  caseInsensitive: Type.Optional(Flag),
  /** Accepts a certificate that one of `trustedProxies` passes in a header. Gateway only. */
  forwarded: Type.Optional(ForwardedSchema)
})

/** Where `forwarded` stands in the options, for error messages. */
export const FORWARDED_KEY = ['authenticate', 'certificate', 'forwarded']

export type ForwardedOptions = Static<typeof ForwardedSchema>
export type CertificateOptions = Static<typeof CertificateSchema>
