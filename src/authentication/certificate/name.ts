import type { PeerCertificate } from 'node:tls'
import type { SwitchOnceError } from '../../support/errors.js'
import { rejected, type Credential } from '../authenticator.js'
import type { CertificateOptions } from './schema.js'

type CertificateNames = Pick<PeerCertificate, 'subject' | 'subjectaltname'>
type NameField = NonNullable<CertificateOptions['username']>

export type NameOptions = Pick<CertificateOptions, 'username' | 'caseInsensitive'>

/** The credential that a verified certificate gives, and when that expires. */
export interface VerifiedCertificate {
  readonly credential: Credential
  readonly expiresAt: number
}

export function credentialOf(
  certificate: CertificateNames,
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
function certificateName(certificate: CertificateNames, field: NameField): string {
  const names = new Set(namesOfKind(certificate, field))
  const [name] = names
  if (name !== undefined && names.size === 1) return name
  throw rejected(
    `The client certificate has ${names.size} ${field} names. Use one that has exactly one.`
  )
}

function namesOfKind(certificate: CertificateNames, field: NameField): string[] {
  switch (field) {
    case 'uri':
      return alternativeNames(certificate.subjectaltname, 'URI:')
    case 'email':
      return [
        ...alternativeNames(certificate.subjectaltname, 'email:'),
        ...subjectValues(certificate, 'emailAddress')
      ]
    default:
      return subjectValues(certificate, field)
  }
}

/** Node gives a repeated attribute as an array, and may leave out an empty subject. */
function subjectValues({ subject }: CertificateNames, attribute: string): string[] {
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
