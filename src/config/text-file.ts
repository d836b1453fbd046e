import { isUtf8 } from 'node:buffer'
import { closeSync, openSync, readFileSync, readSync, statSync } from 'node:fs'
import { getSystemErrorMap } from 'node:util'
import { InputError } from './input-error.js'
import { shownFile } from './secrets.js'

export const MIB = 1024 * 1024
const CHUNK_BYTES = 64 * 1024

/** Reads UTF-8 or UTF-16, with or without a byte-order mark, and gives `\n` line ends. */
export function readTextFile(file: string, maxBytes: number): string {
  return decodeText(readBytes(file, maxBytes), file).replace(/\r\n?/g, '\n')
}

export function readBytes(file: string, maxBytes: number): Buffer {
  let bytes: Buffer | undefined
  try {
    const stats = statSync(file)
    if (!stats.isFile()) bytes = readPipe(file, maxBytes)
    else if (stats.size <= maxBytes) bytes = readFileSync(file)
  } catch (error) {
    throw new InputError(fileProblem(file, 'cannot be read', error))
  }
  if (bytes === undefined || bytes.length > maxBytes) {
    throw new InputError(`${file}: is over the limit of ${maxBytes / MIB} MiB`)
  }
  return bytes
}

/** A pipe or a device has no size and may never end, so this stops once it is past the limit. */
function readPipe(file: string, maxBytes: number): Buffer {
  const descriptor = openSync(file, 'r')
  try {
    const buffer = Buffer.alloc(CHUNK_BYTES)
    const chunks: Buffer[] = []
    let size = 0
    while (size <= maxBytes) {
      const length = readSync(descriptor, buffer)
      if (length === 0) break
      chunks.push(Buffer.from(buffer.subarray(0, length)))
      size += length
    }
    return Buffer.concat(chunks)
  } finally {
    closeSync(descriptor)
  }
}

/**
 * Words a failure of the file system as "file: what: reason". Node's own message is not used, since
 * it quotes the name, and a secret may have been given in place of one.
 */
export function fileProblem(file: string, what: string, error: unknown): string {
  const { code = 'failed', errno = 0 } = error as NodeJS.ErrnoException
  const description = getSystemErrorMap().get(errno)?.[1]
  const reason = description === undefined ? code : `${code}: ${description}`
  return `${shownFile(file)}: ${what}: ${code === 'ENOENT' ? 'no such file' : reason}`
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
