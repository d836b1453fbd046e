import { childAt, childrenOf, elementAt, identifierOf, type Element } from '../../config/der.js'

/** The kinds of GeneralName (RFC 5280, 4.2.1.6), by their tags. */
export const NAME_KIND = {
  other: 0xa0,
  email: 0x81,
  dns: 0x82,
  directory: 0xa4,
  uri: 0x86,
  ip: 0x87
} as const

const UTF8_STRING = 0x0c
const BMP_STRING = 0x1e

/** A name of any kind. `bytes` are its contents, as encoded. */
export interface GeneralName {
  readonly kind: number
  readonly bytes: Buffer
}

export function generalNameOf({ tag, contents }: Element): GeneralName {
  return { kind: tag, bytes: contents }
}

/** The values of one attribute in a distinguished name. */
export function attributeValues(name: Buffer, id: string): string[] {
  return childrenOf(elementAt(name))
    .flatMap(childrenOf)
    .filter((attribute) => identifierOf(childAt(attribute, 0)) === id)
    .map((attribute) => textOf(childAt(attribute, 1)))
}

/**
 * The parts of a distinguished name, from the top, in a form that can be compared. As in OpenSSL,
 * the string type, the case of ASCII letters and extra spaces do not count.
 */
export function comparableParts(name: Buffer): string[] {
  return childrenOf(elementAt(name)).map((part) => {
    const attributes = childrenOf(part).map((attribute) => {
      const text = textOf(childAt(attribute, 1))
        .replace(/[A-Z]/g, (letter) => letter.toLowerCase())
        .replace(/[ \t-\r]+/g, ' ')
        .replace(/^ | $/g, '')
      return `${identifierOf(childAt(attribute, 0))}=${text}`
    })
    return JSON.stringify(attributes.sort())
  })
}

function textOf({ tag, contents }: Element): string {
  if (tag === BMP_STRING) return Buffer.from(contents).swap16().toString('utf16le')
  return contents.toString(tag === UTF8_STRING ? 'utf8' : 'latin1')
}
