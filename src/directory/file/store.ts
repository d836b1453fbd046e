import type { BigIntStats } from 'node:fs'
import { access, constants, open, realpath, stat } from 'node:fs/promises'
import { dirname, resolve } from 'node:path'
import { setImmediate as yieldToEventLoop } from 'node:timers/promises'
import { writeLike } from '../../config/replace-file.js'
import { messageOf, SwitchOnceError } from '../../support/errors.js'
import type { Change } from '../entry.js'
import { MemoryStore, UserIndex } from '../memory.js'
import type { Approve, StoreContext } from '../store.js'
import { runJob, type Outcome } from './job.js'
import { withDraft, type Draft } from './lock.js'

// The file is polled, not watched. Polling follows renames and swapped symlinks, and works on
// network and container mounts.
const POLL_MS = 250
const READ_RETRY_MS = 2000
const MAX_ATTEMPTS = 3
const NOT_WRITABLE = new Set<unknown>(['EROFS', 'EACCES', 'EPERM', 'EBUSY'])

/** The users file: held in memory, read again when it changes, and written under a lock. */
export class FileStore extends MemoryStore {
  #timer: NodeJS.Timeout | undefined
  #closed = false
  #failed: { version: string; retryAt: number } | undefined
  /** Loads and writes run one at a time, so that an older version never replaces a newer one. */
  #queue: Promise<unknown> = Promise.resolve()

  private constructor(
    private readonly file: string,
    index: UserIndex,
    private version: string,
    private readonly context: StoreContext
  ) {
    super(index)
    this.#watch(version)
  }

  static async open(given: string, context: StoreContext): Promise<FileStore> {
    const file = resolve(given)
    const version = await versionOf(file)
    return new FileStore(file, await indexOf(await runJob({ file }), context), version, context)
  }

  async write(username: string, change: Change, approve: Approve): Promise<void> {
    try {
      // Symlinks are resolved so that they stay, and so that every path leads to the same lock.
      const file = await realpath(this.file)
      await access(file, constants.W_OK)
      await withDraft(file, (draft) =>
        this.#enqueue(() => this.#rewrite(file, draft, username, change, approve))
      )
    } catch (cause) {
      if (!NOT_WRITABLE.has((cause as NodeJS.ErrnoException).code)) throw cause
      throw new SwitchOnceError(
        'NOT_SUPPORTED',
        'The service may not replace the users file. ' +
          'Edit it by hand, or make it and its folder writable.',
        { cause }
      )
    }
  }

  async close(): Promise<void> {
    this.#closed = true
    clearTimeout(this.#timer)
    await this.#queue
  }

  #watch(lastSeen: string): void {
    const poll = async (): Promise<void> => {
      const seen = await versionOf(this.file)
      // A version is loaded once two polls have seen it, since its writer may not have finished.
      if (seen === lastSeen && !this.#closed) await this.#enqueue(() => this.#reload(seen))
      this.#watch(seen)
    }
    if (!this.#closed) this.#timer = setTimeout(() => void poll(), POLL_MS).unref()
  }

  async #reload(version: string): Promise<void> {
    const failed = this.#failed?.version === version ? this.#failed : undefined
    if (version === this.version || performance.now() < (failed?.retryAt ?? 0)) return
    const loaded = await runJob({ file: this.file })
      .then((outcome) => indexOf(outcome, this.context))
      .catch(messageOf)
    if ((await versionOf(this.file)) !== version) return
    if (typeof loaded === 'string') {
      // A mistake in the file stays one, but a shortage of file descriptors or memory may pass.
      const mayPass = loaded.includes(': cannot be read: ')
      this.#failed = { version, retryAt: mayPass ? performance.now() + READ_RETRY_MS : Infinity }
      if (failed === undefined) {
        this.context.log.error(
          { problem: loaded },
          'the users file is not usable, so its last good version stays in force'
        )
      }
      return
    }
    this.#adopt(loaded, version)
    this.context.log.info(
      { file: this.file, users: loaded.inOrder.length },
      'the users file was reloaded'
    )
  }

  async #rewrite(
    file: string,
    draft: Draft,
    username: string,
    change: Change,
    approve: Approve
  ): Promise<void> {
    const { outcome, version } = await editWithRetries(file, username, change)
    if (outcome.bytes === undefined) {
      throw new SwitchOnceError(
        'NOT_SUPPORTED',
        "This user's entry is written in a way that cannot be changed safely, " +
          'as with a YAML anchor. Edit the users file by hand.'
      )
    }
    await writeLike(file, draft.handle, outcome.bytes)
    const index = await indexOf(outcome, this.context)
    if (!(await approve(outcome.before))) {
      // The file already says what was asked for, perhaps because another process changed it.
      // This process must follow it at once.
      return this.#reload(await versionOf(this.file))
    }
    if ((await versionOf(file)) !== version) throw new Error(`${file} was edited during the change`)
    await draft.publish()
    this.#adopt(index, versionIn(await draft.handle.stat({ bigint: true })))
    await syncFolder(dirname(file))
  }

  #adopt(index: UserIndex, version: string): void {
    this.index = index
    this.version = version
    this.context.changed()
  }

  #enqueue(task: () => Promise<void>): Promise<void> {
    const done = this.#queue.then(task)
    this.#queue = done.catch(() => {})
    return done
  }
}

/** Editors ignore our lock, so an edit is worked out again if the file changed meanwhile. */
async function editWithRetries(
  file: string,
  username: string,
  change: Change
): Promise<{ outcome: Outcome; version: string }> {
  for (let attempt = 1; attempt <= MAX_ATTEMPTS; attempt++) {
    const version = await versionOf(file)
    const outcome = await runJob({ file, edit: { username, change } })
    if ((await versionOf(file)) === version) return { outcome, version }
  }
  throw new Error(`${file} keeps changing`)
}

async function indexOf({ chunks }: Outcome, { aliases }: StoreContext): Promise<UserIndex> {
  const index = new UserIndex(aliases)
  for (const chunk of chunks) {
    index.add(Buffer.from(chunk).toString())
    await yieldToEventLoop()
  }
  return index
}

/** Text that changes whenever the file does. For a file that is missing, it is the error. */
function versionOf(file: string): Promise<string> {
  return stat(file, { bigint: true }).then(versionIn, messageOf)
}

function versionIn({ dev, ino, size, mtimeNs, ctimeNs }: BigIntStats): string {
  return [dev, ino, size, mtimeNs, ctimeNs].join()
}

/** Makes a rename outlast a power cut, on the systems that allow it. */
async function syncFolder(folder: string): Promise<void> {
  await open(folder)
    .then((handle) => handle.sync().finally(() => handle.close()))
    .catch(() => {})
}
