import { OptionError, type KeyPath } from '../../config/input-error.js'
import { foldName } from '../../identity/names.js'

/** One `type=value`. The type is its short name in lower case, and the value has no escapes. */
interface Assertion {
  readonly type: string
  readonly value: string
}

/** The parts of a distinguished name, leaf first. A part such as `cn=a+ou=b` has several values. */
export type Dn = readonly (readonly Assertion[])[]

const TYPE = String.raw`[a-z][a-z\d-]*|\d+(?:\.\d+)+`
// Some servers leave a name such as C++ unescaped, so a sign with no type after it is text.
const VALUE = String.raw`(?:\\.|[^\\,;+]|[;+](?! *(?:${TYPE}) *=))*`
// RFC 2253 also allows `;` between parts, and spaces around them.
const ASSERTION = new RegExp(`^ *(${TYPE}) *=(${VALUE})([,;+]|$)`, 'is')

// The types that RFC 4514, section 3, has every reader know, by their OIDs and long names.
const SHORT_NAMES = new Map(
  Object.entries({
    cn: ['2.5.4.3', 'commonname'],
    l: ['2.5.4.7', 'localityname'],
    st: ['2.5.4.8', 'stateorprovincename'],
    o: ['2.5.4.10', 'organizationname'],
    ou: ['2.5.4.11', 'organizationalunitname'],
    c: ['2.5.4.6', 'countryname'],
    street: ['2.5.4.9', 'streetaddress'],
    dc: ['0.9.2342.19200300.100.1.25', 'domaincomponent'],
    uid: ['0.9.2342.19200300.100.1.1', 'userid']
  }).flatMap(([short, others]) => others.map((other) => [other, short] as const))
)

// The BER tags of OCTET STRING, UTF8String, PrintableString and IA5String.
const TEXT_TAGS = [0x04, 0x0c, 0x13, 0x16]

/** Reads a DN as RFC 4514 writes it, or throws. */
export function parseDn(text: string): Dn {
  const parts: Assertion[][] = []
  let part: Assertion[] = []
  let rest = text
  for (;;) {
    const match = ASSERTION.exec(rest)
    if (match === null) throw new Error(`${JSON.stringify(text)} is not a DN`)
    const [whole, type = '', value = '', separator] = match
    const name = type.toLowerCase()
    part.push({ type: SHORT_NAMES.get(name) ?? name, value: readValue(value) })
    if (separator !== '+') {
      parts.push(part)
      part = []
    }
    if (separator === '') return parts
    rest = rest.slice(whole.length)
  }
}

/** Reads an option that holds a DN. */
export function parseBase(text: string, path: KeyPath): Dn {
  try {
    return parseDn(text)
  } catch {
    throw new OptionError(path, 'expected a DN, such as ou=people,dc=example,dc=edu')
  }
}

function readValue(written: string): string {
  // Spaces around the value are dropped, unless they are escaped.
  const pieces: string[] = written.match(/(?:\\[\da-f]{2})+|\\.|./gis) ?? []
  while (pieces[0] === ' ') pieces.shift()
  while (pieces.at(-1) === ' ') pieces.pop()
  return textOfBer(pieces.join('')) ?? pieces.map(readEscape).join('')
}

function readEscape(piece: string): string {
  if (/^\\[\da-f]{2}/i.test(piece)) return decodeHex(piece)
  return piece.startsWith('\\') ? piece.slice(1) : piece
}

/** A value may be `#` and its BER encoding in hexadecimal: a tag, a length and the content. */
function textOfBer(written: string): string | undefined {
  if (!/^#(?:[\da-f]{2})+$/i.test(written)) return undefined
  const bytes = Buffer.from(written.slice(1), 'hex')
  const [tag = 0, length = 0] = bytes
  if (!TEXT_TAGS.includes(tag)) return undefined
  // From 0x80 on, the first byte of the length counts the further ones.
  return bytes.subarray(length < 0x80 ? 2 : 2 + length - 0x80).toString()
}

/** Reads UTF-8 that is written as `\c3\a9`. */
export function decodeHex(escaped: string): string {
  return Buffer.from(escaped.replaceAll('\\', ''), 'hex').toString()
}

/**
 * The value of a DN's first part: `staff` for `cn=staff,ou=groups`. Of several values it is the
 * `cn`, since servers put them in any order.
 */
export function rdnValueOf([first = []]: Dn): string {
  return (first.find(({ type }) => type === 'cn') ?? first[0])?.value ?? ''
}

/** Whether `dn` is `base`, or lies below it. */
export function isUnder(dn: Dn, base: Dn): boolean {
  const depth = dn.length - base.length
  return depth >= 0 && keyOf(dn.slice(depth)) === keyOf(base)
}

/** The same text for every way of writing one DN. */
function keyOf(dn: Dn): string {
  return JSON.stringify(
    dn.map((part) => part.map(({ type, value }) => `${type}=${foldName(value)}`).sort())
  )
}
