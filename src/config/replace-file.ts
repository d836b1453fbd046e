import { randomUUID } from 'node:crypto'
import { open, realpath, rename, rm, stat, type FileHandle } from 'node:fs/promises'
import { encodingOf } from './text-file.js'

/** The reverse of `decodeText`: with the encoding of `original`, and its byte-order mark if any. */
export function encodeLike(original: Buffer, text: string): Buffer {
  const encoding = encodingOf(original)
  const hasMark = new TextDecoder(encoding, { ignoreBOM: true })
    .decode(original.subarray(0, 4))
    .startsWith('\uFEFF')
  const bytes = Buffer.from(
    (hasMark ? '\uFEFF' : '') + text,
    encoding === 'utf-8' ? 'utf8' : 'utf16le'
  )
  return encoding === 'utf-16be' ? bytes.swap16() : bytes
}

/**
 * Replaces a file in one step, so that a reader or a crash finds all of the old content or all of
 * the new. A link stays a link, and the mode is kept.
 */
export async function replaceFile(file: string, content: Buffer): Promise<void> {
  const target = await realpath(file)
  const temporary = `${target}.${randomUUID()}.tmp`
  try {
    const handle = await open(temporary, 'wx', 0o600)
    try {
      await writeLike(target, handle, content)
    } finally {
      await handle.close()
    }
    await rename(temporary, target)
  } finally {
    await rm(temporary, { force: true })
  }
}

/** Fills the file that is to replace `original`, and gives it the same owner and mode. */
export async function writeLike(
  original: string,
  handle: FileHandle,
  content: Uint8Array
): Promise<void> {
  const { mode, uid, gid } = await stat(original)
  await handle.writeFile(content)
  // Only root may give a file away. Others can at least keep a group that they are in.
  await handle
    .chown(uid, gid)
    .catch(() => handle.chown(-1, gid))
    .catch(() => {})
  await handle.chmod(mode)
  await handle.sync()
}
