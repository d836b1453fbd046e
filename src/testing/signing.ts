import { KeyObject, randomBytes, webcrypto } from 'node:crypto'
import * as x509 from '@peculiar/x509'

const DAY_MS = 86_400_000
// The library has no short name for this attribute.
const UID = '0.9.2342.19200300.100.1.1'

export const inDays = (days: number): Date => new Date(Date.now() + days * DAY_MS)

/** A certificate and its key, in PEM, and what it takes to sign with them. */
interface Issued {
  readonly cert: string
  readonly key: string
  readonly name: x509.Name
  readonly keys: webcrypto.CryptoKeyPair
}

interface IssueOptions {
  readonly subject: Readonly<Record<string, readonly string[]>>
  readonly extensions: readonly x509.Extension[]
  /** Without one, the certificate signs itself. */
  readonly issuer?: Issued
  readonly notBefore?: Date
  readonly notAfter?: Date | undefined
  readonly keys?: webcrypto.CryptoKeyPair
  readonly hash?: string
}

export async function issue(options: IssueOptions): Promise<Issued> {
  const { subject, extensions, issuer, notAfter = inDays(30), hash = 'SHA-256' } = options
  const keys = options.keys ?? (await generateKeys())
  const name = distinguishedName(subject)
  const signer = issuer ?? { name, keys }
  const certificate = await x509.X509CertificateGenerator.create({
    ...signedBy(signer, hash),
    subject: name,
    publicKey: keys.publicKey,
    serialNumber: `01${randomBytes(12).toString('hex')}`,
    notBefore: options.notBefore ?? new Date(Math.min(Date.now(), notAfter.getTime()) - DAY_MS),
    notAfter,
    extensions: [
      ...extensions,
      await x509.SubjectKeyIdentifierExtension.create(keys.publicKey),
      await x509.AuthorityKeyIdentifierExtension.create(signer.keys.publicKey)
    ]
  })
  const key = KeyObject.from(keys.privateKey).export({ type: 'pkcs8', format: 'pem' }).toString()
  return { cert: `${certificate.toString('pem')}\n`, key, name, keys }
}

export async function revoke(
  issuer: Issued,
  revoked: readonly { readonly cert: string }[],
  overrides: Partial<Pick<x509.X509CrlCreateParams, 'nextUpdate' | 'extensions'>> = {}
): Promise<string> {
  const entries = revoked.map(({ cert }) => ({
    serialNumber: new x509.X509Certificate(cert).serialNumber,
    revocationDate: inDays(-2),
    reason: x509.X509CrlReason.keyCompromise
  }))
  const dates = { thisUpdate: inDays(-2), nextUpdate: inDays(30) }
  const list = await x509.X509CrlGenerator.create({
    ...signedBy(issuer, 'SHA-256'),
    ...dates,
    entries,
    ...overrides
  })
  // The library's own label, "CRL", is not one that OpenSSL reads.
  return `${x509.PemConverter.encode(list.rawData, 'X509 CRL')}\n`
}

function generateKeys(): Promise<webcrypto.CryptoKeyPair> {
  const algorithm = { name: 'ECDSA', namedCurve: 'P-256' }
  return webcrypto.subtle.generateKey(algorithm, true, ['sign', 'verify'])
}

function distinguishedName(subject: IssueOptions['subject']): x509.Name {
  const attributes = Object.entries(subject).flatMap(([type, values]) => {
    const id = type === 'UID' ? UID : type
    // The library takes an object's value as it is. In a plain string, it would read quotes and
    // backslashes as escapes.
    return values.map((utf8String) => ({ [id]: [{ utf8String }] }))
  })
  return new x509.Name(attributes)
}

function signedBy(
  { name, keys }: Pick<Issued, 'name' | 'keys'>,
  hash: string
): Pick<x509.X509CrlCreateParams, 'issuer' | 'signingAlgorithm' | 'signingKey'> {
  return {
    issuer: name,
    signingAlgorithm: { ...keys.privateKey.algorithm, hash },
    signingKey: keys.privateKey
  }
}
