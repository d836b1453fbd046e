/*
 * Just enough DER to reach what Node does not expose: a certificate's extensions, and revocation lists.
 * It only ever reads the operator's files, and certificates whose signature OpenSSL has already checked.
 */

export interface Element {
  readonly tag: number
  readonly body: Buffer
  /** With its tag and length. */
  readonly raw: Buffer
}

interface Extension {
  readonly id: string
  readonly critical: boolean
  readonly value: Buffer
}

export const TAG = {
  boolean: 0x01,
  integer: 0x02,
  utcTime: 0x17,
  sequence: 0x30,
  crlExtensions: 0xa0,
  extensions: 0xa3
}

// By the bytes of the algorithm's object identifier. MD5 and SHA-1 are left out on purpose.
const DIGESTS: Readonly<Record<string, string | null>> = {
  '2a864886f70d01010b': 'sha256', // RSA
  '2a864886f70d01010c': 'sha384',
  '2a864886f70d01010d': 'sha512',
  '2a8648ce3d040302': 'sha256', // ECDSA
  '2a8648ce3d040303': 'sha384',
  '2a8648ce3d040304': 'sha512',
  '2b6570': null, // Ed25519 and Ed448 take no separate digest
  '2b6571': null
}

/** The elements that stand one after another in these bytes. */
export function elementsOf(bytes: Buffer): Element[] {
  const elements: Element[] = []
  for (let start = 0; start < bytes.length;) {
    const first = bytes.readUInt8(start + 1)
    const bodyStart = start + 2 + (first < 0x80 ? 0 : first - 0x80)
    const end = bodyStart + (first < 0x80 ? first : bytes.readUIntBE(start + 2, first - 0x80))
    if (end > bytes.length) throw new RangeError('it is cut short')
    elements.push({
      tag: bytes[start]!,
      body: bytes.subarray(bodyStart, end),
      raw: bytes.subarray(start, end)
    })
    start = end
  }
  return elements
}

/** The members of the sequence with which these bytes start. */
export function membersOf(bytes: Buffer): Element[] {
  return elementsOf(elementsOf(bytes)[0]!.body)
}

export interface Signed {
  readonly content: Buffer
  readonly fields: readonly Element[]
  /** For `crypto.verify`. Undefined where we do not accept the algorithm. */
  readonly digest: string | null | undefined
  readonly signature: Buffer
}

/** A certificate or a revocation list (RFC 5280, 4.1 and 5.1). */
export function readSigned(der: Buffer): Signed {
  const [content, algorithm, signature] = membersOf(der)
  return {
    content: content!.raw,
    fields: elementsOf(content!.body),
    digest: DIGESTS[elementsOf(algorithm!.body)[0]!.body.toString('hex')],
    signature: signature!.body.subarray(1)
  }
}

export function extensionsOf({ fields }: Signed, tag: number): Extension[] {
  const list = fields.find((field) => field.tag === tag)
  return (list === undefined ? [] : membersOf(list.body)).map(({ body }) => {
    const parts = elementsOf(body)
    return {
      id: parts[0]!.body.toString('hex'),
      critical: isTrue(parts[1]),
      value: parts.at(-1)!.body
    }
  })
}

function isTrue(element: Element | undefined): boolean {
  return element?.tag === TAG.boolean && element.body[0] !== 0
}

/** The contents of each PEM block with this label. */
export function pemBlocks(text: string, label: string): Buffer[] {
  return text
    .split(`-----BEGIN ${label}-----`)
    .slice(1)
    .map((rest) => Buffer.from(rest.split('-', 1)[0]!, 'base64'))
}
