import type { X509Certificate } from 'node:crypto'
import { Type, type Static } from '@sinclair/typebox'
import { LRUCache } from 'lru-cache'
import { MIB, readPem } from '../../config/text-file.js'
import { OneOf, Pem, Section } from '../../config/types.js'
import { headerValue, type RequestHeaders } from '../../identity/headers.js'
import { rejected, type Credential } from '../authenticator.js'
import {
  MAX_CHAIN_LENGTH,
  parseCertificate,
  readAuthorities,
  verifyChain
} from './path-validation.js'
import { credentialOf, untrusted, type Holder, type Naming } from './name.js'
import { compileRevocation } from './revocation.js'
import { FORMATS, type Format } from './header-formats.js'

/** Every header in which a front proxy describes a client certificate. An upstream might believe a client's own copy. */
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

export const ForwardedSchema = Section({
  format: OneOf(...(Object.keys(FORMATS) as (keyof typeof FORMATS)[])),
  ca: Pem,
  crl: Type.Optional(Pem),
  header: Type.Optional(
    Type.String({
      pattern: '^[A-Za-z0-9-]+$',
      expected: "a header's name, of letters, digits and hyphens"
    })
  )
})

const KEY = ['authenticate', 'certificate', 'forwarded']

interface ForwardedCertificates {
  isIn(headers: RequestHeaders): boolean
  /** Only for a request that `isIn` is true of, from a trusted proxy: a certificate is public, and proves nothing by itself. */
  read(headers: RequestHeaders, now: number): Credential
}

export function compileForwarded(
  options: Static<typeof ForwardedSchema>,
  naming: Naming
): ForwardedCertificates {
  const format: Format = FORMATS[options.format]
  const header = options.header?.toLowerCase() ?? format.header
  const trust = {
    authorities: readAuthorities(readPem(options.ca, [...KEY, 'ca']), [...KEY, 'ca']),
    checkRevocation:
      options.crl === undefined
        ? undefined
        : compileRevocation(readPem(options.crl, [...KEY, 'crl']), [...KEY, 'crl'])
  }
  const cache = new LRUCache<string, Holder>({
    max: CACHE_ENTRIES,
    maxSize: CACHE_BYTES,
    sizeCalculation: (_holder, value) => value.length
  })

  function verify(value: string, now: number): Holder {
    const [leaf, ...intermediates] = certificatesIn(value, format)
    if (leaf === undefined) {
      throw rejected(
        `The ${header} header does not hold one client's certificate in the ${options.format} format. Tell the service's operator.`
      )
    }
    const expiresAt = verifyChain(leaf, intermediates, trust, now)
    return { credential: credentialOf(leaf.toLegacyObject(), naming), expiresAt }
  }

  return {
    // Some proxies send the header empty for a client that has no certificate.
    isIn: (headers) => (headers[header] ?? '') !== '',
    read(headers, now) {
      const chain = format.chainHeader && headerValue(headers, format.chainHeader)
      const value = headerValue(headers, header)! + (chain ? `\n${chain}` : '')
      let holder = cache.get(value)
      if (holder === undefined || now > holder.expiresAt)
        cache.set(value, (holder = verify(value, now)))
      return holder.credential
    }
  }
}

/** None, unless all can be read. */
function certificatesIn(value: string, format: Format): X509Certificate[] {
  if (value.length > MAX_HEADER_BYTES)
    throw untrusted(`it is over ${MAX_HEADER_BYTES} bytes, with its chain`)
  let blocks: Buffer[]
  try {
    blocks = format.read(value)
  } catch {
    return []
  }
  if (blocks.length > MAX_CHAIN_LENGTH)
    throw untrusted(`its chain is over ${MAX_CHAIN_LENGTH} certificates long`)
  const certificates = blocks.map(parseCertificate)
  return certificates.every((certificate) => certificate !== undefined) ? certificates : []
}
