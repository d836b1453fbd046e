import type { X509Certificate } from 'node:crypto'
import { LRUCache } from 'lru-cache'
import { MIB } from '../../config/text-file.js'
import { headerValue, type RequestHeaders } from '../../identity/headers.js'
import { rejected, type Credential } from '../authenticator.js'
import { MAX_CHAIN_LENGTH } from './chain-building.js'
import { parseCertificate } from './encoding.js'
import { FORMATS, type Format } from './header-formats.js'
import { credentialOf, untrusted, type NameOptions, type VerifiedCertificate } from './name.js'
import type { ForwardedOptions } from './schema.js'

/**
 * Every header in which a front proxy describes a client certificate. An upstream might believe a
 * copy that the client has sent.
 */
export const FORWARDED_CERTIFICATE_HEADERS: readonly string[] = [
  'ssl-client-cert',
  'x-forwarded-client-cert',
  'x-forwarded-tls-client-cert',
  'x-forwarded-tls-client-cert-info',
  'x-amzn-mtls-clientcert',
  'x-amzn-mtls-clientcert-leaf',
  'x-amzn-mtls-clientcert-subject',
  'x-amzn-mtls-clientcert-issuer',
  'x-amzn-mtls-clientcert-serial-number',
  'x-amzn-mtls-clientcert-validity',
  'client-cert',
  'client-cert-chain'
]

const MAX_HEADER_BYTES = 16 * 1024
const CACHE_ENTRIES = 2000
const CACHE_BYTES = 8 * MIB

interface ForwardedCertificates {
  isIn(headers: RequestHeaders): boolean
  /**
   * Call this only where `isIn` is true and the request is from a trusted proxy. A certificate is
   * public, and proves nothing by itself.
   */
  read(headers: RequestHeaders, now: number): Credential
}

export async function compileForwarded(
  options: ForwardedOptions,
  naming: NameOptions
): Promise<ForwardedCertificates> {
  // The import is dynamic so that only those who use certificates load the X.509 library.
  const { compilePathValidation } = await import('./path-validation.js')
  const verifyChain = compilePathValidation(options)
  const format: Format = FORMATS[options.format]
  const header = options.header?.toLowerCase() ?? format.header
  const cache = new LRUCache<string, VerifiedCertificate>({
    max: CACHE_ENTRIES,
    maxSize: CACHE_BYTES,
    sizeCalculation: (_verified, value) => value.length
  })

  function verify(value: string, now: number): VerifiedCertificate {
    const certificates = certificatesIn(value, format)
    const [leaf] = certificates
    if (leaf === undefined) {
      throw rejected(
        `The ${header} header does not hold one client's certificate in the ` +
          `${options.format} format. Tell the service's operator.`
      )
    }
    const expiresAt = verifyChain(certificates, now)
    return { credential: credentialOf(leaf, naming), expiresAt }
  }

  return {
    // Some proxies send the header empty for a client that has no certificate.
    isIn: (headers) => (headers[header] ?? '') !== '',
    read(headers, now) {
      let value = headerValue(headers, header) ?? ''
      const chain = format.chainHeader && headerValue(headers, format.chainHeader)
      if (chain) value += `\n${chain}`
      let verified = cache.get(value)
      if (verified === undefined || now > verified.expiresAt) {
        verified = verify(value, now)
        cache.set(value, verified)
      }
      return verified.credential
    }
  }
}

/** Returns no certificates unless all of them can be read. */
export function certificatesIn(value: string, format: Format): X509Certificate[] {
  if (value.length > MAX_HEADER_BYTES) {
    throw untrusted(`it is over ${MAX_HEADER_BYTES} bytes, with its chain`)
  }
  let blocks: Buffer[]
  try {
    blocks = format.read(value)
  } catch {
    return []
  }
  if (blocks.length > MAX_CHAIN_LENGTH) {
    throw untrusted(`its chain is over ${MAX_CHAIN_LENGTH} certificates long`)
  }
  const certificates = blocks.map(parseCertificate)
  return certificates.every((certificate) => certificate !== undefined) ? certificates : []
}
