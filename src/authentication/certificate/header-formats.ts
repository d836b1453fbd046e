import { pemBlocks } from './encoding.js'

export interface Format {
  readonly header: string
  /** The intermediates' own header, if any. Its value is given to `read` as a second line. */
  readonly chainHeader?: string
  /**
   * Returns the certificates in DER, the client's first. Throws, or finds none, where the value is
   * not of this format.
   */
  readonly read: (value: string) => Buffer[]
}

export const FORMATS = {
  nginx: { header: 'ssl-client-cert', read: fromEscapedPem },
  envoy: { header: 'x-forwarded-client-cert', read: fromEnvoy },
  traefik: { header: 'x-forwarded-tls-client-cert', read: fromTraefik },
  alb: { header: 'x-amzn-mtls-clientcert-leaf', read: fromEscapedPem },
  'alb-passthrough': { header: 'x-amzn-mtls-clientcert', read: fromEscapedPem },
  rfc9440: { header: 'client-cert', chainHeader: 'client-cert-chain', read: fromRfc9440 }
} as const satisfies Record<string, Format>

/*
 * Node joins a repeated header with ", ". The client may have written one of the two values, so
 * every format refuses that.
 */

function fromEscapedPem(value: string): Buffer[] {
  if (value.includes(',')) throw new SyntaxError('repeated')
  return pemBlocks(decodeURIComponent(value), 'CERTIFICATE')
}

/** Older versions of Traefik percent-encode the value. */
function fromTraefik(value: string): Buffer[] {
  return decodeURIComponent(value).split(',').map(fromBase64)
}

function fromRfc9440(value: string): Buffer[] {
  const [leaf = '', chain] = value.split('\n')
  const items = chain === undefined ? [leaf] : [leaf, ...chain.split(',')]
  return items.map((item) => {
    const betweenColons = /^:(.*):$/.exec(item.trim())?.[1]
    return fromBase64(betweenColons ?? '')
  })
}

function fromBase64(text: string): Buffer {
  if (!/^[A-Za-z0-9+/]+={0,2}$/.test(text)) throw new SyntaxError('not base64')
  return Buffer.from(text, 'base64')
}

// This matches no comma outside quotes. Such a comma starts another hop's element, and the client
// may have written the first one.
const ENVOY_FIELD = /(\w+)=(?:"((?:[^"\\]|\\.)*)"|([^",;]*))(?:;|$)/gy

function fromEnvoy(value: string): Buffer[] {
  const fields = [...value.matchAll(ENVOY_FIELD)]
  if (fields.map(([text]) => text).join('') !== value) throw new SyntaxError('not one element')
  const chains: Buffer[][] = []
  for (const [, key = '', quoted, bare = ''] of fields) {
    if (/^(cert|chain)$/i.test(key)) chains.push(fromEscapedPem(quoted ?? bare))
  }
  // The Chain field starts with the certificate of the Cert field. Any other was injected, for
  // example through a name in the client's own certificate.
  const leaves = new Set(chains.map(([leaf]) => leaf?.toString('base64')))
  if (leaves.size > 1) throw new SyntaxError('several clients')
  const [longest = []] = chains.sort((a, b) => b.length - a.length)
  return longest
}
