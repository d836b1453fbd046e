import {
  EqualityFilter,
  FilterParser,
  OrFilter,
  type Entry as LdapEntry,
  type Filter
} from 'ldapts'
import { OptionError, type KeyPath } from '../../config/input-error.js'
import { foldName } from '../../identity/names.js'

/**
 * Filters are built as objects and sent in binary, so a value is never part of a filter's text, and
 * needs no escaping.
 */
export function anyOf(attribute: string, values: readonly string[]): Filter {
  return new OrFilter({ filters: values.map((value) => new EqualityFilter({ attribute, value })) })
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

/** As Windows shows it: the first three fields are little-endian. */
function formatGuid(bytes: Buffer): string {
  const field = (from: number, to: number): Buffer => Buffer.from(bytes.subarray(from, to))
  return [
    field(0, 4).reverse(),
    field(4, 6).reverse(),
    field(6, 8).reverse(),
    field(8, 10),
    field(10, 16)
  ]
    .map((part) => part.toString('hex'))
    .join('-')
}

interface Rdn {
  readonly type: string
  readonly value: string
}

/** RFC 4514. Only a comma that is not escaped ends a part. */
export function parseDn(dn: string): Rdn[] {
  const parts = dn.match(/(?:\\.|[^\\,])+/gs) ?? []
  return parts.map(parseRdn)
}

function parseRdn(part: string): Rdn {
  const equals = part.indexOf('=')
  const type = equals === -1 ? '' : part.slice(0, equals)
  // Spaces around the value are dropped, unless they are escaped.
  const escapedValue = part.slice(equals + 1).replace(/^ +|(?<![\\ ]) +$/g, '')
  const value = escapedValue.replace(
    /(?:\\[\da-f]{2})+|\\(.)/gis,
    (escaped, character?: string) => character ?? decodeHex(escaped)
  )
  return { type: type.trim().toLowerCase(), value }
}

/** The value of a DN's first part: `staff` for `cn=staff,ou=groups`. */
export function rdnValueOf(dn: string): string {
  const [first] = parseDn(dn)
  if (first === undefined) throw new Error('the LDAP server sent an empty DN')
  return first.value
}

function decodeHex(escaped: string): string {
  return Buffer.from(escaped.replaceAll('\\', ''), 'hex').toString()
}

export function isUnder(dn: readonly Rdn[], base: readonly Rdn[]): boolean {
  const depth = dn.length - base.length
  return base.every(({ type, value }, index) => {
    // A DN that is shorter than the base has no part here.
    const part = dn[depth + index]
    return part?.type === type && foldName(part.value) === foldName(value)
  })
}

export function parseBase(text: string, path: KeyPath): Rdn[] {
  const base = parseDn(text)
  if (base.length === 0 || base.some(({ type }) => type === '')) {
    throw new OptionError(path, 'expected a DN, such as ou=people,dc=example,dc=edu')
  }
  return base
}
