/** Reads a response body, and gives up on one that is too large. */
export async function readText(
  stream: AsyncIterable<Uint8Array>,
  maxBytes: number
): Promise<string> {
  const chunks: Uint8Array[] = []
  let size = 0
  for await (const chunk of stream) {
    size += chunk.length
    if (size > maxBytes) throw new Error(`the answer is over ${maxBytes} bytes`)
    chunks.push(chunk)
  }
  return Buffer.concat(chunks).toString()
}
