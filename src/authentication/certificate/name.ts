import type { PeerCertificate } from 'node:tls'
import type { SwitchOnceError } from '../../support/errors.js'
import { rejected, type Credential } from '../authenticator.js'

type Names = Pick<PeerCertificate, 'subject' | 'subjectaltname'>
type NameField = 'CN' | 'UID' | 'email' | 'uri'

export interface Naming {
  readonly username?: NameField
  readonly caseInsensitive?: boolean
}

/** A good certificate's holder, and when it stops being good. */
export interface Holder {
  readonly credential: Credential
  readonly expiresAt: number
}

export function credentialOf(
  certificate: Names,
  { username = 'CN', caseInsensitive = false }: Naming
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
function certificateName(certificate: Names, field: NameField): string {
  const subject = (certificate.subject ?? {}) as unknown as Record<
    string,
    string | string[] | undefined
  >
  const inSubject = (key: string): string[] => [subject[key] ?? []].flat()
  const names = new Set(
    field === 'uri'
      ? alternativeNames(certificate.subjectaltname, 'URI:')
      : field === 'email'
        ? [...alternativeNames(certificate.subjectaltname, 'email:'), ...inSubject('emailAddress')]
        : inSubject(field)
  )
  const [name] = names
  if (name !== undefined && names.size === 1) return name
  throw rejected(
    `The client certificate has ${names.size} ${field} names. Use one that has exactly one.`
  )
}

/** Node joins the entries with ", ". It writes an awkward value as a JSON string, in which commas are escaped. */
function alternativeNames(list: string | undefined, kind: string): string[] {
  return (list?.split(', ') ?? [])
    .filter((entry) => entry.startsWith(kind))
    .map((entry) => entry.slice(kind.length))
    .map((value) => (value.startsWith('"') ? (JSON.parse(value) as string) : value))
}
