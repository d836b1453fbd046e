import {
  closeSync,
  constants,
  fstatSync,
  openSync,
  readSync,
  write,
  type BigIntStats
} from 'node:fs'
import { stat } from 'node:fs/promises'
import { resolve } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { promisify } from 'node:util'
import type { Logger } from '../support/context.js'

const writeBytes = promisify(write)

const STDOUT = 1
const APPEND_FLAGS =
  constants.O_WRONLY | constants.O_APPEND | constants.O_CREAT | constants.O_NONBLOCK
const OWNER_ONLY = 0o600
const FULL_PIPE_RETRY_MS = 2
// What goes to a deleted file is lost, so a busy log looks at its name often. To look before every
// write would cost a tenth of the throughput.
const BUSY_CHECK_MS = 10
const IDLE_CHECK_MS = 500
const NEWLINE = 0x0a
// POSIX keeps a write to a pipe whole up to this size, whoever else is writing to it.
const PIPE_BUF = 4096

/** What a descriptor is open on. */
interface Opened {
  readonly fd: number
  readonly stats: BigIntStats
}

/**
 * An audit file, or standard output. A file is followed by its name: when it is renamed or deleted,
 * a new one takes its place. Only one `write` may be in progress at a time.
 */
export class Destination {
  readonly #path: string | undefined
  #opened: Opened
  #endsMidLine = false
  #isWriting = false
  #closed = false
  #hasWarned = false
  #nextCheck = 0
  #idleTimer: NodeJS.Timeout | undefined

  constructor(
    file: string | undefined,
    private readonly log: Logger
  ) {
    // The path is made absolute, so that a change of working directory cannot move the log.
    this.#path = file === undefined ? undefined : resolve(file)
    this.#opened = this.#open()
    if (this.#path !== undefined) this.#scheduleIdleCheck()
  }

  /** Resolves when the operating system has all of the text. */
  async write(lines: string): Promise<void> {
    this.#isWriting = true
    try {
      const now = performance.now()
      if (now >= this.#nextCheck) {
        if (await this.#hasMoved()) this.#reopen()
        this.#nextCheck = now + BUSY_CHECK_MS
      }
      await this.#writeAll(lines)
    } finally {
      this.#isWriting = false
    }
  }

  /** Gives up the write in progress, if any. `release` follows once that has settled. */
  abandon(): void {
    this.#closed = true
    clearTimeout(this.#idleTimer)
  }

  release(): void {
    if (this.#opened.fd !== STDOUT) closeSync(this.#opened.fd)
  }

  #open(): Opened {
    const path = this.#path
    // Reading `process.stdout` makes a pipe non-blocking, so a stalled reader cannot hold a thread.
    const fd =
      path === undefined ? (process.stdout.fd ?? STDOUT) : openSync(path, APPEND_FLAGS, OWNER_ONLY)
    const stats = fstatSync(fd, { bigint: true })
    this.#endsMidLine = path !== undefined && stats.isFile() && endsMidLine(path)
    return { fd, stats }
  }

  /** Whether the path has stopped naming the open file. */
  async #hasMoved(): Promise<boolean> {
    if (this.#path === undefined || !this.#opened.stats.isFile()) return false
    const named = await stat(this.#path, { bigint: true }).catch(() => undefined)
    const { dev, ino } = this.#opened.stats
    return named?.dev !== dev || named.ino !== ino
  }

  /** If no new file can be made, a renamed one stays in use. For a deleted one, this throws. */
  #reopen(): void {
    if (this.#closed) return
    const { fd } = this.#opened
    try {
      this.#opened = this.#open()
    } catch (error) {
      if (fstatSync(fd).nlink === 0) throw error
      if (!this.#hasWarned) {
        this.log.warn({ err: error }, 'cannot reopen the audit file, so the old one stays in use')
      }
      this.#hasWarned = true
      return
    }
    this.#hasWarned = false
    closeSync(fd)
  }

  /** An idle log lets go of its old file too, so that the disk space is freed. */
  #scheduleIdleCheck(): void {
    this.#idleTimer = setTimeout(() => void this.#checkWhileIdle(), IDLE_CHECK_MS).unref()
  }

  async #checkWhileIdle(): Promise<void> {
    try {
      if ((await this.#hasMoved()) && !this.#isWriting) this.#reopen()
    } catch {
      // The next write meets the same error, and reports it.
    }
    if (!this.#closed) this.#scheduleIdleCheck()
  }

  async #writeAll(lines: string): Promise<void> {
    // A crash or a full disk can leave half a line. Ending it keeps the next record readable.
    const bytes = Buffer.from(this.#endsMidLine ? `\n${lines}` : lines)
    let offset = 0
    while (offset < bytes.length) {
      if (this.#closed) throw new Error('the audit log is closed')
      try {
        const length = this.#endOfNextWrite(bytes, offset) - offset
        const { bytesWritten } = await writeBytes(this.#opened.fd, bytes, offset, length)
        offset += bytesWritten
        this.#endsMidLine = bytes[offset - 1] !== NEWLINE
      } catch (error) {
        if ((error as NodeJS.ErrnoException).code !== 'EAGAIN') throw error
        await sleep(FULL_PIPE_RETRY_MS)
      }
    }
  }

  /** A pipe gets as many whole lines as fit in `PIPE_BUF`, or else one longer line. */
  #endOfNextWrite(bytes: Buffer, offset: number): number {
    if (this.#opened.stats.isFile() || bytes.length - offset <= PIPE_BUF) return bytes.length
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
