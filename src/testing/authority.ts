import { randomBytes } from 'node:crypto'
import { isIP } from 'node:net'
import * as x509 from '@peculiar/x509'
import { inDays, issue, revoke } from './signing.js'

type Subject = Readonly<Record<string, readonly string[]>>

/** A certificate and its key, under the names that Node's TLS options use. */
export interface TestCertificate {
  /** The certificate, in PEM. */
  readonly cert: string
  /** The private key, in PEM. */
  readonly key: string
}

interface TestCertificateOptions {
  /** The subject, such as `{ CN: ['a', 'b'] }`. Default: the username as its CN. */
  readonly subject?: Subject
  /** Email addresses for the alternative names. Default: none. */
  readonly emails?: readonly string[]
  /** URIs for the alternative names. Default: none. */
  readonly uris?: readonly string[]
  /** When the certificate expires. Default: in 30 days. */
  readonly notAfter?: Date
}

/** What `createTestAuthority` returns. */
export interface TestAuthority {
  /** The CA's certificate, in PEM. */
  readonly ca: string
  /** Issues a server certificate. Default hosts: localhost, 127.0.0.1 and ::1. */
  server(this: void, hosts?: readonly string[]): Promise<TestCertificate>
  /** Issues a client certificate. */
  client(this: void, username: string, options?: TestCertificateOptions): Promise<TestCertificate>
  /** Signs a revocation list that names these certificates, and returns it in PEM. */
  crl(this: void, revoked: readonly TestCertificate[]): Promise<string>
}

/**
 * A certificate authority for tests. Its key is made on the spot and lives in memory.
 *
 * @example
 * const authority = await createTestAuthority()
 * const server = await authority.server()
 * const https = { ...server, ca: authority.ca, requestCert: true, rejectUnauthorized: false }
 * const { cert, key } = await authority.client('root')
 */
export async function createTestAuthority(): Promise<TestAuthority> {
  const root = await issue({
    subject: { CN: [`switch-once test CA ${randomBytes(4).toString('hex')}`] },
    extensions: [
      new x509.BasicConstraintsExtension(true, undefined, true),
      new x509.KeyUsagesExtension(x509.KeyUsageFlags.keyCertSign | x509.KeyUsageFlags.cRLSign, true)
    ],
    notAfter: inDays(365)
  })

  async function leaf(
    subject: Subject,
    usage: string,
    names: x509.JsonGeneralName[],
    notAfter?: Date
  ): Promise<TestCertificate> {
    const extensions: x509.Extension[] = [
      new x509.KeyUsagesExtension(x509.KeyUsageFlags.digitalSignature, true),
      new x509.ExtendedKeyUsageExtension([usage])
    ]
    if (names.length > 0) extensions.push(new x509.SubjectAlternativeNameExtension(names))
    const { cert, key } = await issue({ subject, extensions, issuer: root, notAfter })
    return { cert, key }
  }

  return {
    ca: root.cert,
    server(hosts = ['localhost', '127.0.0.1', '::1']) {
      const names = hosts.map((value) => ({
        type: isIP(value) === 0 ? ('dns' as const) : ('ip' as const),
        value
      }))
      return leaf({ CN: hosts.slice(0, 1) }, x509.ExtendedKeyUsage.serverAuth, names)
    },
    client(username, { subject = { CN: [username] }, emails = [], uris = [], notAfter } = {}) {
      const names = [
        ...emails.map((value) => ({ type: 'email' as const, value })),
        ...uris.map((value) => ({ type: 'url' as const, value }))
      ]
      return leaf(subject, x509.ExtendedKeyUsage.clientAuth, names, notAfter)
    },
    crl: (revoked) => revoke(root, revoked)
  }
}
