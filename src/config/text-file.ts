import { isUtf8 } from 'node:buffer'
import { readFileSync, statSync } from 'node:fs'
import { messageOf } from '../support/errors.js'
import { InputError, OptionError, type KeyPath } from './input-error.js'

export const MIB = 1024 * 1024
const MAX_PEM_BYTES = 16 * MIB

/** Reads UTF-8 or UTF-16, with or without a byte-order mark, and gives `\n` line ends. */
export function readTextFile(file: string, maxBytes: number): string {
  let bytes: Buffer | undefined
  try {
    if (statSync(file).size <= maxBytes) bytes = readFileSync(file)
  } catch (error) {
    const reason =
      (error as NodeJS.ErrnoException).code === 'ENOENT' ? 'no such file' : messageOf(error)
    throw new InputError(`${file}: cannot be read: ${reason}`)
  }
  if (bytes === undefined || bytes.length > maxBytes) {
    throw new InputError(`${file}: is over the limit of ${maxBytes / MIB} MiB`)
  }
  return decodeText(bytes, file).replace(/\r\n?/g, '\n')
}

export function encodingOf(bytes: Uint8Array): 'utf-8' | 'utf-16le' | 'utf-16be' {
  if (bytes[0] === 0xfe && bytes[1] === 0xff) return 'utf-16be'
  if (bytes[0] === 0xff && bytes[1] === 0xfe) return 'utf-16le'
  // Our formats start with ASCII, so a zero byte there means UTF-16 without a byte-order mark.
  if (bytes[0] === 0) return 'utf-16be'
  return bytes[1] === 0 ? 'utf-16le' : 'utf-8'
}

/** Drops the byte-order mark. A legacy code page is refused, since a guess could change a name. */
export function decodeText(bytes: Buffer, file: string): string {
  const encoding = encodingOf(bytes)
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes)
  } catch {
    const line = encoding === 'utf-8' ? firstInvalidLine(bytes) : 1
    throw new InputError(
      `${file}:${line}: is not valid ${encoding.toUpperCase()}. Save the file as UTF-8`
    )
  }
}

function firstInvalidLine(bytes: Buffer): number {
  // Latin-1 keeps every byte as it is.
  const lines = bytes.toString('latin1').split('\n')
  return lines.findIndex((line) => !isUtf8(Buffer.from(line, 'latin1'))) + 1
}

export function isPemText(value: string): boolean {
  return value.includes('-----BEGIN ')
}

/** The text of an option that holds PEM, or names a file that does. */
export function readPem(value: string | Uint8Array, path: KeyPath): string {
  let text: string
  try {
    if (typeof value !== 'string') text = decodeText(Buffer.from(value), 'the buffer')
    else text = isPemText(value) ? value : readTextFile(value, MAX_PEM_BYTES)
  } catch (error) {
    throw new OptionError(path, messageOf(error))
  }
  if (!isPemText(text)) throw new OptionError(path, 'is not PEM: it has no "-----BEGIN" line')
  return text
}
