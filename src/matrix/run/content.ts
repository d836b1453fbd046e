import { promisify, TextDecoder } from 'node:util'
import zlib from 'node:zlib'
import type { ClientResponse } from '../../client/client.js'
import { encodingOf, MIB } from '../../config/text-file.js'
import { headerValue } from '../../identity/headers.js'
import { MAX_CONTENT_MIB } from './limits.js'

export const MAX_CONTENT_BYTES = MAX_CONTENT_MIB * MIB

/** A response's body, decompressed and decoded. It never goes into a report. */
export interface Content {
  readonly bytes: Buffer
  readonly text: string
  /** Why this may not be all of the body, if it may not. */
  readonly problem: string | undefined
}

type Decompress = (bytes: Buffer, options: { maxOutputLength: number }) => Promise<Buffer>

const TOO_LARGE = `the body is over ${MAX_CONTENT_MIB} MiB`
const GZIP_START = '\x1f\x8b\x08'

const gunzip: Decompress = promisify(zlib.gunzip)
const inflate: Decompress = promisify(zlib.inflate)
const inflateRaw: Decompress = promisify(zlib.inflateRaw)
const DECOMPRESSORS = new Map<string, Decompress>([
  ['gzip', gunzip],
  ['x-gzip', gunzip],
  ['br', promisify(zlib.brotliDecompress)],
  // Some servers leave the zlib header out.
  ['deflate', (bytes, options) => inflate(bytes, options).catch(() => inflateRaw(bytes, options))]
])
// Node has had it since 22.15.
if ('zstdDecompress' in zlib) {
  DECOMPRESSORS.set('zstd', promisify(zlib.zstdDecompress as typeof zlib.gunzip))
}

/** Reads the body of a response to a request that had `keepBytes`. */
export async function contentOf({ headers, raw }: ClientResponse): Promise<Content> {
  if (raw === undefined) return contentWith(Buffer.alloc(0), 'the body was not read')
  let { bytes } = raw
  if (!raw.isWhole) {
    const isLarge = bytes.length >= MAX_CONTENT_BYTES
    return contentWith(bytes, isLarge ? TOO_LARGE : 'the body broke off, or did not end in time')
  }
  const codings = (headerValue(headers, 'content-encoding') ?? '').toLowerCase().split(',')
  try {
    for (const coding of codings.reverse()) bytes = await decompress(bytes, coding.trim())
    // A download such as export.json.gz has no Content-Encoding.
    if (bytes.toString('latin1', 0, 3) === GZIP_START) bytes = await decompress(bytes, 'gzip')
  } catch (error) {
    const isLarge = (error as NodeJS.ErrnoException).code === 'ERR_BUFFER_TOO_LARGE'
    return contentWith(bytes, isLarge ? TOO_LARGE : 'the body could not be decompressed')
  }
  const charset = /charset="?([\w-]+)/i.exec(headerValue(headers, 'content-type') ?? '')?.[1]
  return decoded(bytes, charset)
}

async function decompress(bytes: Buffer, coding: string): Promise<Buffer> {
  if (coding === '' || coding === 'identity' || bytes.length === 0) return bytes
  const decompressor = DECOMPRESSORS.get(coding)
  if (decompressor === undefined) throw new Error('Unknown content coding')
  return decompressor(bytes, { maxOutputLength: MAX_CONTENT_BYTES })
}

function decoded(bytes: Buffer, charset = 'utf-8'): Content {
  const evident = encodingOf(bytes)
  try {
    const text = new TextDecoder(evident === 'utf-8' ? charset : evident).decode(bytes)
    return { bytes, text, problem: undefined }
  } catch {
    return contentWith(bytes, "the body's charset is not known")
  }
}

function contentWith(bytes: Buffer, problem: string): Content {
  return { bytes, text: bytes.toString(), problem }
}
