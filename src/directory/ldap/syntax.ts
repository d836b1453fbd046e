import { isUtf8 } from 'node:buffer'
import {
  AndFilter,
  EqualityFilter,
  FilterParser,
  OrFilter,
  PresenceFilter,
  SubstringFilter,
  type Entry as LdapEntry,
  type Filter
} from 'ldapts'
import { OptionError, type KeyPath } from '../../config/input-error.js'
import { decodeHex } from './dn.js'

/** Attributes that are binary, even where their bytes happen to be valid UTF-8. */
export const BINARY_ATTRIBUTES = ['objectGUID', 'objectSid']

const GUID = /^[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}$/i
const HEXADECIMAL = /^(?:[\da-f]{2})+$/i

/**
 * Filters are built as objects and sent in binary, so a value is never part of a filter's text, and
 * needs no escaping.
 */
export function anyOf(attribute: string, values: readonly (string | Buffer)[]): Filter {
  return new OrFilter({ filters: values.map((value) => new EqualityFilter({ attribute, value })) })
}

export function allOf(...filters: Filter[]): Filter {
  return new AndFilter({ filters })
}

export function either(...filters: Filter[]): Filter {
  return new OrFilter({ filters })
}

export function present(attribute: string): Filter {
  return new PresenceFilter({ attribute })
}

/**
 * Filters for the entries of which `valuesOf` gives this text. There are none if the attribute
 * cannot hold it.
 */
export function holding(attribute: string, text: string): Filter[] {
  if (attribute.toLowerCase() === 'objectguid') {
    if (!GUID.test(text)) return []
    return [anyOf(attribute, [swapGuidFields(Buffer.from(text.replaceAll('-', ''), 'hex'))])]
  }
  const values: (string | Buffer)[] = isBinary(attribute) ? [] : [text]
  if (HEXADECIMAL.test(text)) {
    const bytes = Buffer.from(text, 'hex')
    if (isBinary(attribute) || !isUtf8(bytes)) values.push(bytes)
  }
  return values.map((value) => anyOf(attribute, [value]))
}

/** Servers match binary values, numbers and UUIDs only as a whole, so that is asked for too. */
export function containing(attribute: string, text: string): Filter[] {
  const whole = holding(attribute, text)
  return isBinary(attribute) ? whole : [...whole, new SubstringFilter({ attribute, any: [text] })]
}

function isBinary(attribute: string): boolean {
  return BINARY_ATTRIBUTES.some((name) => name.toLowerCase() === attribute.toLowerCase())
}

export function parseFilter(text: string, path: KeyPath): Filter {
  if (/\{\{|\{0\}|\{user|%[su]\b/i.test(text)) {
    throw new OptionError(path, 'takes no placeholder: the test for the name is added to it')
  }
  try {
    // ldapts overlooks a missing bracket, and takes each escaped byte for a character.
    if (text.split('(').length !== text.split(')').length) throw new Error('unbalanced')
    return FilterParser.parseString(text.replace(/(?:\\[89a-f][\da-f])+/gi, decodeHex))
  } catch {
    throw new OptionError(path, 'expected an LDAP filter, such as (objectClass=person)')
  }
}

/**
 * Servers spell attribute names as their schema does. A value that is not UTF-8 comes as
 * hexadecimal.
 */
export function valuesOf(entry: LdapEntry, attribute: string): string[] {
  const wanted = attribute.toLowerCase()
  return Object.entries(entry)
    .flatMap(([name, values]) => (name.toLowerCase() === wanted ? [values].flat() : []))
    .map((value) => {
      if (typeof value === 'string') return value
      return wanted === 'objectguid' ? formatGuid(value) : value.toString('hex')
    })
}

/** Active Directory sends a very long list in parts, as `memberOf;range=0-1499`. */
export function isCutShort(entry: LdapEntry): boolean {
  return Object.keys(entry).some((name) => /;range=/i.test(name))
}

function formatGuid(bytes: Buffer): string {
  return swapGuidFields(bytes)
    .toString('hex')
    .replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-')
}

/** Windows stores the first three fields of a GUID little-endian, and shows them big-endian. */
function swapGuidFields(bytes: Buffer): Buffer {
  const swapped = Buffer.from(bytes)
  swapped.subarray(0, 4).reverse()
  swapped.subarray(4, 6).reverse()
  swapped.subarray(6, 8).reverse()
  return swapped
}

const GENERALIZED_TIME =
  /^(\d{4})(\d\d)(\d\d)(\d\d)(\d\d)?(\d\d)?(?:[.,](\d+))?(?:Z|([+-]\d\d)(\d\d)?)$/

/** A Generalized Time (RFC 4517, section 3.3.13) in milliseconds since the epoch, or NaN. */
export function parseTime(text: string): number {
  const match = GENERALIZED_TIME.exec(text)
  if (match === null) return NaN
  const [, year, month, day, hour, minute, second, fraction = '0', zoneHour, zoneMinute] = match
  const clock = `${hour}:${minute ?? '00'}:${second ?? '00'}`
  const zone = zoneHour === undefined ? 'Z' : `${zoneHour}:${zoneMinute ?? '00'}`
  // The fraction is one of the last unit that is written.
  let unitMs = 3_600_000
  if (minute !== undefined) unitMs = 60_000
  if (second !== undefined) unitMs = 1000
  return Date.parse(`${year}-${month}-${day}T${clock}${zone}`) + Number(`0.${fraction}`) * unitMs
}

/** NaN for anything but a whole number. */
export function parseInteger(text: string): number {
  return /^-?\d+$/.test(text) ? Number(text) : NaN
}
