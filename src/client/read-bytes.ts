/** A response's body as it came, still compressed if it was. */
export interface RawBody {
  readonly bytes: Buffer
  /** False where the body passed the limit, broke off, or did not end in time. */
  readonly isWhole: boolean
}

/** Reads a body up to a limit. It never throws, since the part that came is of use too. */
export async function readBytes(body: AsyncIterable<Buffer>, maxBytes: number): Promise<RawBody> {
  const chunks: Buffer[] = []
  let size = 0
  try {
    for await (const chunk of body) {
      chunks.push(chunk)
      size += chunk.length
      if (size > maxBytes) return { bytes: Buffer.concat(chunks, maxBytes), isWhole: false }
    }
  } catch {
    return { bytes: Buffer.concat(chunks), isWhole: false }
  }
  return { bytes: Buffer.concat(chunks), isWhole: true }
}
