import { randomUUID } from 'node:crypto'
import { mkdir, open, readdir, rename, rm, rmdir, stat, type FileHandle } from 'node:fs/promises'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'

const HEARTBEAT_MS = 1000
const STALE_MS = 10_000
const MAX_WAIT_MS = 30_000
// How a rename fails where the folder exists. Windows says EPERM.
const LOCK_IS_HELD = new Set<unknown>(['ENOTEMPTY', 'EEXIST', 'EPERM'])

/** The next version of a file. Whoever holds one holds the file's lock. */
export interface Draft {
  readonly handle: FileHandle
  /** Puts it in the file's place, in one step. Fails if the lock has been broken meanwhile. */
  publish(): Promise<void>
}

/**
 * Locks a file while `use` writes its next version.
 *
 * The lock is the folder `FILE.lock` with its owner's draft in it, under a name that is never used
 * again. A folder can be renamed into that place only while no draft is there. To break a dead
 * process's lock is to delete that one draft. So two processes cannot both break it, and an owner
 * that was merely paused has nothing left to publish.
 */
export async function withDraft<T>(file: string, use: (draft: Draft) => Promise<T>): Promise<T> {
  const name = randomUUID()
  const lock = `${file}.lock`
  const claim = `${lock}.${name}`
  await mkdir(claim)
  let handle: FileHandle | undefined
  const heartbeat = setInterval(() => {
    const now = new Date()
    handle?.utimes(now, now).catch(ignore)
  }, HEARTBEAT_MS)
  try {
    handle = await open(join(claim, name), 'wx', 0o600)
    await acquire(claim, lock)
    return await use({
      handle,
      async publish() {
        clearInterval(heartbeat)
        await rename(join(lock, name), file)
      }
    })
  } finally {
    clearInterval(heartbeat)
    await handle?.close()
    await rm(claim, { recursive: true, force: true })
    await rm(join(lock, name), { force: true })
    await rmdir(lock).catch(ignore)
  }
}

async function acquire(claim: string, lock: string): Promise<void> {
  const deadline = performance.now() + MAX_WAIT_MS
  for (;;) {
    try {
      return await rename(claim, lock)
    } catch (error) {
      if (!LOCK_IS_HELD.has((error as NodeJS.ErrnoException).code)) throw error
      if (performance.now() > deadline) {
        throw new Error(`${lock} has been held for over ${MAX_WAIT_MS / 1000} s`, { cause: error })
      }
    }
    await breakIfStale(lock).catch(ignore)
    await sleep(5 + Math.random() * 30)
  }
}

async function breakIfStale(lock: string): Promise<void> {
  for (const name of await readdir(lock)) {
    const draft = join(lock, name)
    const { mtimeMs } = await stat(draft)
    if (Math.abs(Date.now() - mtimeMs) > STALE_MS) await rm(draft)
  }
  await rmdir(lock)
}

function ignore(): void {}
