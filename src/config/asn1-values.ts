import { loadAsn1js } from './lazy-libraries.cjs'

export const SEQUENCE_TAG = 0x30

/** An ASN.1 value that is not decoded: its original bytes, with and without its tag and length. */
export interface Asn1Value {
  readonly bytes: Buffer
  readonly contents: Buffer
}

/**
 * Has asn1js find where each value ends, without the cost of decoding it. Throws if one is cut
 * short. A value of unstated length, as some programs write PKCS #12, takes all that is left.
 */
export function* valuesIn(bytes: Buffer): Generator<Asn1Value, undefined> {
  const { BaseBlock } = loadAsn1js()
  let rest = bytes
  while (rest.length > 0) {
    const { idBlock, lenBlock } = new BaseBlock()
    const lengthStart = idBlock.fromBER(rest, 0, rest.length)
    const start = lenBlock.fromBER(rest, lengthStart, rest.length - lengthStart)
    const end = lenBlock.isIndefiniteForm ? rest.length : start + lenBlock.length
    if (lengthStart < 0 || start < 0 || end > rest.length) throw new RangeError('cut short')
    yield { bytes: rest.subarray(0, end), contents: rest.subarray(start, end) }
    rest = rest.subarray(end)
  }
}
