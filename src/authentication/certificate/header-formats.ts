import { pemBlocks } from './der.js'

export interface Format {
  readonly header: string
  /** Holds the intermediates, where they have a header of their own. Its value is given to `read` as a second line. */
  readonly chainHeader?: string
  /** The certificates in DER, the client's first. Throws, or finds none, where the value is not of this format. */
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
 * Node joins a repeated header with ", ". One of the two may be the client's own work, so no format lets that pass.
 */

function fromEscapedPem(value: string): Buffer[] {
  if (value.includes(',')) throw new SyntaxError('repeated')
  return pemBlocks(decodeURIComponent(value), 'CERTIFICATE')
}

/** Older versions percent-encode it. */
function fromTraefik(value: string): Buffer[] {
  return decodeURIComponent(value).split(',').map(fromBase64)
}

function fromRfc9440(value: string): Buffer[] {
  const [leaf, chain] = value.split('\n')
  return [leaf!, ...(chain?.split(',') ?? [])].map((item) =>
    fromBase64(/^:(.*):$/.exec(item.trim())?.[1] ?? '')
  )
}

function fromBase64(text: string): Buffer {
  if (!/^[A-Za-z0-9+/]+={0,2}$/.test(text)) throw new SyntaxError('not base64')
  return Buffer.from(text, 'base64')
}

// Leaves no room for a comma outside quotes. That starts another hop's element, and the first may be the client's own work.
const ENVOY_FIELD = /(\w+)=(?:"((?:[^"\\]|\\.)*)"|([^",;]*))(?:;|$)/gy

function fromEnvoy(value: string): Buffer[] {
  const fields = [...value.matchAll(ENVOY_FIELD)]
  if (fields.map(([text]) => text).join('') !== value) throw new SyntaxError('not one element')
  const lists = fields
    .filter(([, key]) => /^(cert|chain)$/i.test(key!))
    .map(([, , quoted, bare]) => fromEscapedPem(quoted ?? bare!))
  // Chain starts with Cert. Anything else was spliced in, through a name in the client's own certificate, say.
  if (new Set(lists.map(([leaf]) => leaf?.toString('base64'))).size > 1)
    throw new SyntaxError('several clients')
  return lists.sort((a, b) => b.length - a.length)[0] ?? []
}
