import { createReadStream } from 'node:fs'
import { pipeline } from 'node:stream'
import { createGunzip } from 'node:zlib'
import { encodingOf, MIB } from '../../config/text-file.js'

export const STANDARD_INPUT = '-'

// This is far longer than any audit record.
const MAX_LINE_CHARACTERS = MIB

type Bytes = AsyncIterable<Buffer>

interface Peeked {
  /** At least the first two bytes, if there are so many. */
  readonly start: Buffer
  /** All of the bytes, `start` included. */
  readonly bytes: Bytes
}

/**
 * The lines of a log, a batch at a time. Its first bytes, not its name, say whether it is gzip or
 * UTF-16.
 */
export async function* readLines(file: string): AsyncGenerator<string[]> {
  const source = file === STANDARD_INPUT ? process.stdin : createReadStream(file)
  const { start, bytes } = await decompressed(source)
  // A log that was truncated while it was being written starts with zeros, which are not UTF-16.
  const startsWithZeros = start[0] === 0 && start[1] === 0
  // Decoding is not fatal, since a write that was cut off can split a character.
  const decoder = new TextDecoder(startsWithZeros ? 'utf-8' : encodingOf(start))
  let unended = ''
  for await (const chunk of bytes) {
    const [first = '', ...rest] = decoder.decode(chunk, { stream: true }).split(/\r\n?|\n/)
    unended += first
    const lines: string[] = []
    for (const next of rest) {
      lines.push(unended)
      unended = next
    }
    // The end of an endless line is kept, since a whole record may follow the rubbish.
    if (unended.length > 2 * MAX_LINE_CHARACTERS) unended = unended.slice(-MAX_LINE_CHARACTERS)
    yield lines
  }
  yield [unended]
}

async function decompressed(source: Bytes): Promise<Peeked> {
  const peeked = await peek(source)
  const isGzip = peeked.start[0] === 0x1f && peeked.start[1] === 0x8b
  if (!isGzip) return peeked
  // The pipeline hands its errors to whoever reads its last stream.
  return peek(pipeline(peeked.bytes, createGunzip(), () => {}))
}

async function peek(source: Bytes): Promise<Peeked> {
  const iterator = source[Symbol.asyncIterator]()
  let start = Buffer.alloc(0)
  while (start.length < 2) {
    const next = await iterator.next()
    if (next.done === true) break
    start = Buffer.concat([start, next.value])
  }
  async function* all(): AsyncGenerator<Buffer> {
    try {
      yield start
      yield* { [Symbol.asyncIterator]: () => iterator }
    } finally {
      await iterator.return?.()
    }
  }
  return { start, bytes: all() }
}
