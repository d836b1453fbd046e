import { closeSync, constants, fstatSync, openSync, readSync, write } from 'node:fs'
import { setTimeout as sleep } from 'node:timers/promises'
import { promisify } from 'node:util'

const writeBytes = promisify(write)

const STDOUT = 1
const APPEND_FLAGS =
  constants.O_WRONLY | constants.O_APPEND | constants.O_CREAT | constants.O_NONBLOCK
const OWNER_ONLY = 0o600
const FULL_PIPE_RETRY_MS = 2
const NEWLINE = 0x0a
// POSIX keeps a write to a pipe whole up to this size, whoever else is writing to it.
const PIPE_BUF = 4096

/** An open audit file, or standard output. Only one `write` may be in progress at a time. */
export class Destination {
  readonly #fd: number
  readonly #isFile: boolean
  #endsMidLine: boolean
  #closed = false

  constructor(file: string | undefined) {
    // Reading `process.stdout` makes a pipe non-blocking, so a stalled reader cannot hold a thread.
    this.#fd =
      file === undefined ? (process.stdout.fd ?? STDOUT) : openSync(file, APPEND_FLAGS, OWNER_ONLY)
    this.#isFile = fstatSync(this.#fd).isFile()
    this.#endsMidLine = file !== undefined && this.#isFile && endsMidLine(file)
  }

  /** Resolves when the operating system has all of the text. */
  async write(lines: string): Promise<void> {
    // A crash or a full disk can leave half a line. Ending it keeps the next record readable.
    const bytes = Buffer.from(this.#endsMidLine ? `\n${lines}` : lines)
    let offset = 0
    while (offset < bytes.length) {
      if (this.#closed) throw new Error('the audit log is closed')
      try {
        const length = this.#endOfNextWrite(bytes, offset) - offset
        const { bytesWritten } = await writeBytes(this.#fd, bytes, offset, length)
        offset += bytesWritten
        this.#endsMidLine = bytes[offset - 1] !== NEWLINE
      } catch (error) {
        if ((error as NodeJS.ErrnoException).code !== 'EAGAIN') throw error
        await sleep(FULL_PIPE_RETRY_MS)
      }
    }
  }

  /** Gives up the write in progress, if any. `release` follows once that has settled. */
  abandon(): void {
    this.#closed = true
  }

  release(): void {
    if (this.#fd !== STDOUT) closeSync(this.#fd)
  }

  /** A pipe gets as many whole lines as fit in `PIPE_BUF`, or else one longer line. */
  #endOfNextWrite(bytes: Buffer, offset: number): number {
    if (this.#isFile || bytes.length - offset <= PIPE_BUF) return bytes.length
    const lastWhole = bytes.lastIndexOf(NEWLINE, offset + PIPE_BUF - 1)
    return (lastWhole >= offset ? lastWhole : bytes.indexOf(NEWLINE, offset)) + 1
  }
}

function endsMidLine(file: string): boolean {
  let fd: number | undefined
  try {
    fd = openSync(file, 'r')
    const last = Buffer.from([NEWLINE])
    readSync(fd, last, 0, 1, Math.max(0, fstatSync(fd).size - 1))
    return last[0] !== NEWLINE
  } catch {
    // The log may allow appending but not reading. At worst, this answer adds an empty line.
    return true
  } finally {
    if (fd !== undefined) closeSync(fd)
  }
}
