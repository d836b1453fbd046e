import { X509Certificate } from 'node:crypto'

/** The contents of each PEM block with this label. */
export function pemBlocks(text: string, label: string): Buffer[] {
  const [, ...blocks] = text.split(`-----BEGIN ${label}-----`)
  return blocks.map((block) => {
    const [base64 = ''] = block.split('-', 1)
    return Buffer.from(base64, 'base64')
  })
}

/** Returns undefined unless the bytes are exactly one certificate in DER. */
export function parseCertificate(der: Buffer): X509Certificate | undefined {
  try {
    const certificate = new X509Certificate(der)
    // Node looks for PEM first, so it would find someone else's certificate that the sender has
    // put inside their own.
    return certificate.raw.equals(der) ? certificate : undefined
  } catch {
    return undefined
  }
}
