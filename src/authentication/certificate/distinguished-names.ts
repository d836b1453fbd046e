import type { Name } from '@peculiar/asn1-x509'

/** The values of one attribute in a distinguished name. */
export function attributeValues(name: Name, id: string): string[] {
  return [...name]
    .flatMap((part) => [...part])
    .filter(({ type }) => type === id)
    .map(({ value }) => value.toString())
}

/**
 * The parts of a distinguished name, from the top, in a form that can be compared. As in OpenSSL,
 * the string type, the case of ASCII letters and extra spaces do not count.
 */
export function comparableParts(name: Name): string[] {
  return Array.from(name, (part) => {
    const attributes = Array.from(part, ({ type, value }) => {
      const text = value
        .toString()
        .replace(/[A-Z]/g, (letter) => letter.toLowerCase())
        .replace(/[ \t-\r]+/g, ' ')
        .replace(/^ | $/g, '')
      return `${type}=${text}`
    })
    return JSON.stringify(attributes.sort())
  })
}
