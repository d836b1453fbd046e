export const MAX_NAME_BYTES = 256

/** Most names are like this, and need neither normalizing nor escaping. */
export const PLAIN_NAME = /^[\w.@:-]+$/
const CONTROL_CHARACTER = /\p{Cc}/u
// A space at either end is escaped too, because HTTP trims header values.
const UNSAFE_IN_HEADER = /[^\x20-\x7e]|[,%]|^ | $/gu

/** Two names with the same fold are one directory entry. */
export function foldName(name: string): string {
  return PLAIN_NAME.test(name) ? name.toLowerCase() : name.toLowerCase().normalize('NFC')
}

/** Whether a directory can hold this name. */
export function isUsableName(name: string): boolean {
  return name !== '' && Buffer.byteLength(name) <= MAX_NAME_BYTES && !CONTROL_CHARACTER.test(name)
}

/** A username or role as it goes out in a header. */
export function encodeName(name: string): string {
  if (PLAIN_NAME.test(name)) return name
  return name.replace(UNSAFE_IN_HEADER, percentEncode)
}

function percentEncode(character: string): string {
  const hex = Buffer.from(character).toString('hex').toUpperCase()
  return hex.replace(/../g, '%$&')
}
