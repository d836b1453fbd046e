import type { X509Certificate } from 'node:crypto'
import type { SwitchOnceError } from '../../support/errors.js'
import { rejected, type Credential } from '../authenticator.js'
import type { CertificateOptions } from './schema.js'

type NameField = NonNullable<CertificateOptions['username']>

export type NameOptions = Pick<CertificateOptions, 'username' | 'caseInsensitive'>

/** The credential that a verified certificate gives, and when that expires. */
export interface VerifiedCertificate {
  readonly credential: Credential
  readonly expiresAt: number
}

export function credentialOf(
  certificate: X509Certificate,
  { username = 'CN', caseInsensitive = false }: NameOptions
): Credential {
  return Object.freeze({
    method: 'certificate',
    username: certificateName(certificate, username),
    caseInsensitive
  })
}

export function untrusted(reason: string): SwitchOnceError {
  return rejected(
    `The client certificate is not trusted (${reason}). Use a current one from this service's CA.`
  )
}

/** The certificate's one name of this kind. With several, picking one would be a guess. */
function certificateName(certificate: X509Certificate, field: NameField): string {
  const names = new Set(namesOfKind(certificate, field))
  const [name] = names
  if (name !== undefined && names.size === 1) return name
  // Active Directory puts its users in the container CN=Users.
  const hint = field === 'CN' && names.size > 1 ? ', or have the service read its UPN or DN' : ''
  throw rejected(
    `The client certificate has ${names.size} ${field} names. Use one that has exactly one${hint}.`
  )
}

function namesOfKind(certificate: X509Certificate, field: NameField): string[] {
  switch (field) {
    case 'uri':
      return alternativeNames(certificate.subjectAltName, 'URI:')
    case 'email':
      return [
        ...alternativeNames(certificate.subjectAltName, 'email:'),
        ...subjectValues(certificate, 'emailAddress')
      ]
    case 'UPN':
    case 'upn':
      return alternativeNames(certificate.subjectAltName, 'othername:')
        .filter((name) => name.startsWith('UPN:'))
        .map((name) => name.slice('UPN:'.length))
    case 'DN':
    case 'dn':
      return distinguishedNames(certificate)
    default:
      return subjectValues(certificate, field)
  }
}

/**
 * The subject as in RFC 4514, if there is one. Node escapes the values that way, but writes one
 * part a line, from the top.
 */
function distinguishedNames({ subject }: Partial<X509Certificate>): string[] {
  if (subject === undefined || subject === '') return []
  const parts = subject.split('\n').map((part) => part.split(' + ').reverse().join('+'))
  return [parts.reverse().join(',')]
}

/** Node gives a repeated attribute as an array, and may leave out an empty subject. */
function subjectValues(certificate: X509Certificate, attribute: string): string[] {
  const { subject } = certificate.toLegacyObject()
  const attributes: Partial<Record<string, string | string[]>> = { ...subject }
  return [attributes[attribute] ?? []].flat()
}

/**
 * Node joins the entries with ", ". It writes a value that has special characters as a JSON
 * string, in which commas are escaped.
 */
function alternativeNames(list: string | undefined, kind: string): string[] {
  return (list?.split(', ') ?? [])
    .filter((entry) => entry.startsWith(kind))
    .map((entry) => entry.slice(kind.length))
    .map((value) => (value.startsWith('"') ? (JSON.parse(value) as string) : value))
}
