import { createReadStream } from 'node:fs'
import { pipeline } from 'node:stream'
import { createGunzip } from 'node:zlib'
import { encodingOf, MIB } from '../../config/text-file.js'

export const STANDARD_INPUT = '-'

// Far above any record of ours.
const MAX_LINE_CHARACTERS = MIB

type Bytes = AsyncIterable<Buffer>

/** The lines of a log, a batch at a time. Its first bytes, not its name, say whether it is gzip or UTF-16. */
export async function* readLines(file: string): AsyncGenerator<string[]> {
  let [start, bytes] = await peek(file === STANDARD_INPUT ? process.stdin : createReadStream(file))
  // The pipeline hands its errors to whoever reads its last stream.
  if (start[0] === 0x1f && start[1] === 0x8b)
    [start, bytes] = await peek(pipeline(bytes, createGunzip(), () => {}))
  // A log that was truncated under its writer starts with zeros. Decoding is not fatal, since a tear can split a character.
  const decoder = new TextDecoder(start[0] === 0 && start[1] === 0 ? 'utf-8' : encodingOf(start))
  let unended = ''
  for await (const chunk of bytes) {
    const lines = decoder.decode(chunk, { stream: true }).split(/\r\n?|\n/)
    lines[0] = unended + lines[0]
    unended = lines.pop()!
    // The end of an endless line is kept, since a whole record may follow the rubbish.
    if (unended.length > 2 * MAX_LINE_CHARACTERS) unended = unended.slice(-MAX_LINE_CHARACTERS)
    yield lines
  }
  yield [unended]
}

/** At least the first two bytes, if there are so many, and then all of the bytes. */
async function peek(source: Bytes): Promise<[Buffer, Bytes]> {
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
  return [start, all()]
}
