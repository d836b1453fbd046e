import { verify, type X509Certificate } from 'node:crypto'
import { OptionError, type KeyPath } from '../../config/input-error.js'
import { unavailable } from '../../support/errors.js'
import { untrusted } from './name.js'
import {
  elementsOf,
  extensionsOf,
  pemBlocks,
  readSigned,
  TAG,
  type Element,
  type Signed
} from './der.js'

// The extensions that mark a delta list and a partitioned one. They should be critical, but need not be made so.
const PARTIAL = ['551d1b', '551d1c']

interface RevocationList {
  readonly signed: Signed
  readonly issuer: Buffer
  readonly nextUpdate: number
  readonly serials: ReadonlySet<string>
}

/** Throws unless a current list of the issuer's clears the certificate. Returns the time until which that holds. */
export type CheckRevocation = (
  certificate: X509Certificate,
  issuer: X509Certificate,
  now: number
) => number

export function compileRevocation(pem: string, key: KeyPath): CheckRevocation {
  const lists = pemBlocks(pem, 'X509 CRL').map((der) => readList(der, key))
  if (lists.length === 0) throw new OptionError(key, 'has no "-----BEGIN X509 CRL-----" block')
  return (certificate, issuer, now) => {
    // After the version, which is left out of the oldest certificates, come the serial number, algorithm and issuer.
    const { fields } = readSigned(certificate.raw)
    const [serial, , issuerName] = fields.slice(fields[0]!.tag === TAG.integer ? 0 : 1)
    const own = lists.filter(
      (list) => list.issuer.equals(issuerName!.raw) && isSignedBy(list.signed, issuer)
    )
    if (own.some(({ serials }) => serials.has(serial!.body.toString('hex'))))
      throw untrusted('it, or its CA, is revoked')
    const until = Math.max(...own.map(({ nextUpdate }) => nextUpdate))
    if (now <= until) return until
    throw unavailable(
      'A current certificate revocation list',
      new Error(`no current CRL is signed by ${issuer.subject}`)
    )
  }
}

function isSignedBy(
  { digest, content, signature }: Signed,
  { publicKey }: X509Certificate
): boolean {
  try {
    return verify(digest, content, publicKey, signature)
  } catch {
    // Another CA of the same name, with a different type of key.
    return false
  }
}

function readList(der: Buffer, key: KeyPath): RevocationList {
  try {
    const signed = readSigned(der)
    if (signed.digest === undefined)
      throw new OptionError(
        key,
        'has a list that is not signed with SHA-2 (RSA PKCS #1, ECDSA) or EdDSA'
      )
    // Taken for a complete list, it would miss revocations.
    if (
      extensionsOf(signed, TAG.crlExtensions).some(
        ({ id, critical }) => critical || PARTIAL.includes(id)
      )
    ) {
      throw new OptionError(key, "has a delta or partitioned list. Use the CA's complete list")
    }
    const [, issuer, , ...rest] = signed.fields.slice(signed.fields[0]!.tag === TAG.integer ? 1 : 0)
    const nextUpdate = rest.find(({ tag }) => tag !== TAG.sequence && tag !== TAG.crlExtensions)
    const entries = elementsOf(
      rest.find(({ tag }) => tag === TAG.sequence)?.body ?? Buffer.alloc(0)
    )
    return {
      signed,
      issuer: issuer!.raw,
      nextUpdate: nextUpdate === undefined ? Infinity : timeOf(nextUpdate),
      serials: new Set(entries.map(({ body }) => elementsOf(body)[0]!.body.toString('hex')))
    }
  } catch (error) {
    throw error instanceof OptionError
      ? error
      : new OptionError(key, 'has a list that is damaged or cut short')
  }
}

function timeOf({ tag, body }: Element): number {
  const text = body.toString('latin1')
  const century = tag !== TAG.utcTime ? '' : text < '50' ? '20' : '19'
  return Date.parse(`${century}${text}`.replace(/^(....)(..)(..)(..)(..)/, '$1-$2-$3T$4:$5:'))
}
