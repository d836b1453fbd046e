/* Walks ASN.1 values without decoding them. Every function throws for bytes that are malformed. */

export const TAG = {
  integer: 0x02,
  bitString: 0x03,
  octetString: 0x04,
  objectIdentifier: 0x06,
  utcTime: 0x17,
  generalizedTime: 0x18,
  sequence: 0x30
} as const

const CONSTRUCTED = 0x20
const LONG_FORM = 0x80

/** An ASN.1 value: its original bytes, with and without its tag and length. */
export interface Element {
  readonly tag: number
  readonly bytes: Buffer
  readonly contents: Buffer
}

/** The element with which the bytes start. */
export function elementAt(bytes: Buffer): Element {
  const tag = bytes.readUInt8(0)
  const lengthByte = bytes.readUInt8(1)
  if (lengthByte === LONG_FORM) return indefiniteElementAt(bytes, tag)
  const lengthSize = lengthByte > LONG_FORM ? lengthByte - LONG_FORM : 0
  const start = 2 + lengthSize
  const end = start + (lengthSize === 0 ? lengthByte : bytes.readUIntBE(2, lengthSize))
  if (end > bytes.length) throw new RangeError('not a whole ASN.1 element')
  return { tag, bytes: bytes.subarray(0, end), contents: bytes.subarray(start, end) }
}

/** Some programs write PKCS #12 in BER, where two zero bytes can end a value of unstated length. */
function indefiniteElementAt(bytes: Buffer, tag: number): Element {
  let end = 2
  while (bytes.readUInt16BE(end) !== 0) end += elementAt(bytes.subarray(end)).bytes.length
  return { tag, bytes: bytes.subarray(0, end + 2), contents: bytes.subarray(2, end) }
}

/** The elements that follow one another in the bytes. */
export function* elementsIn(bytes: Buffer): Generator<Element> {
  let offset = 0
  while (offset < bytes.length) {
    const element = elementAt(bytes.subarray(offset))
    yield element
    offset += element.bytes.length
  }
}

export function childrenOf({ contents }: Element): Element[] {
  return [...elementsIn(contents)]
}

/** Goes down by position: `childAt(element, 1, 0)` is the first child of the second child. */
export function childAt(element: Element, ...positions: number[]): Element {
  let found = element
  for (const position of positions) {
    const child = childrenOf(found)[position]
    if (child === undefined) throw new RangeError('an ASN.1 element is missing')
    found = child
  }
  return found
}

/** The bytes of an octet string, which BER may split into pieces. */
export function octetsOf(element: Element): Buffer {
  const isSplit = (element.tag & CONSTRUCTED) !== 0
  return isSplit ? Buffer.concat(childrenOf(element).map(octetsOf)) : element.contents
}

export function integerOf({ contents }: Element): number {
  return contents.readUIntBE(0, contents.length)
}

/** An object identifier in dotted form (X.690, 8.19). */
export function identifierOf({ contents }: Element): string {
  const arcs: bigint[] = []
  let arc = 0n
  for (const byte of contents) {
    arc = arc * 128n + BigInt(byte % 128)
    if (byte >= 128) continue
    arcs.push(arc)
    arc = 0n
  }
  const [first = 0n, ...rest] = arcs
  const root = first < 80n ? first / 40n : 2n
  return [root, first - root * 40n, ...rest].join('.')
}
