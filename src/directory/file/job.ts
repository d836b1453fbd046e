import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { stat } from 'node:fs/promises'
import { isDeepStrictEqual } from 'node:util'
import { Worker } from 'node:worker_threads'
import { InputError } from '../../config/input-error.js'
import { encodeLike } from '../../config/replace-file.js'
import { decodeText, MIB, readTextFile } from '../../config/text-file.js'
import { messageOf } from '../../support/errors.js'
import { foldName } from '../../identity/names.js'
import type { Change, Entry } from '../entry.js'
import { toLines } from '../memory.js'
import { withEntry, withFields } from './edit.js'
import { MAX_FILE_BYTES, parseUsers, type UsersFile } from './parse.js'

// A larger file is parsed on a thread of its own, so that requests go on meanwhile.
const MAX_INLINE_BYTES = 32 * 1024
const MAX_THREAD_HEAP_MIB = 1536
const ENTRIES_PER_CHUNK = 1000

export interface Job {
  readonly file: string
  readonly edit?: { readonly username: string; readonly change: Change }
}

export interface Outcome {
  /** The users, as `toLines` gives them: in small pieces, for the main thread to take in one at a time. */
  readonly chunks: readonly Uint8Array<ArrayBuffer>[]
  /** For an edit: the entry as it was, and the new file, unless its layout could not be edited safely. */
  readonly before?: Entry | undefined
  readonly bytes?: Uint8Array
}

/** Reads the users file and, if asked, works out a changed one. It writes nothing. */
export async function runJob(job: Job): Promise<Outcome> {
  const size = await stat(job.file).then(
    (stats) => stats.size,
    () => 0
  )
  if (size <= MAX_INLINE_BYTES || size > MAX_FILE_BYTES) return doJob(job)
  const resourceLimits = { maxOldGenerationSizeMb: MAX_THREAD_HEAP_MIB }
  try {
    const worker = new Worker(new URL('./thread.js', import.meta.url), {
      workerData: job,
      resourceLimits,
      execArgv: [],
      env: {}
    })
    return (await once(worker, 'message'))[0] as Outcome
  } catch (error) {
    throw new InputError(
      (error as Error).name === 'InputError'
        ? messageOf(error)
        : `${job.file}: cannot be read: ${messageOf(error)}`
    )
  }
}

export function doJob({ file, edit }: Job): Outcome {
  const text = readTextFile(file, MAX_FILE_BYTES)
  if (edit === undefined) return { chunks: chunksOf(parseUsers(text, file)) }

  const { before, edited, expected } = draft(
    text,
    parseUsers(text, file),
    edit.username,
    edit.change
  )
  const original = readFileSync(file)
  const lineEnd = /\r\n?|\n/.exec(decodeText(original, file))?.[0] ?? '\n'
  const bytes = encodeLike(original, edited.replaceAll('\n', lineEnd))
  if (bytes.length > MAX_FILE_BYTES)
    throw new InputError(`${file}: would be over the limit of ${MAX_FILE_BYTES / MIB} MiB`)
  try {
    const result = parseUsers(edited, file)
    if (isDeepStrictEqual(result.entries, expected))
      return { chunks: chunksOf(result), before, bytes }
  } catch {
    // The file was sound, so the edit is at fault.
  }
  return { chunks: [], before }
}

interface Draft {
  readonly before?: Entry
  readonly edited: string
  readonly expected: readonly Entry[]
}

function draft(
  text: string,
  { document, entries }: UsersFile,
  username: string,
  change: Change
): Draft {
  const key = foldName(username)
  const index = entries.findIndex((entry) => foldName(entry.username) === key)
  const before = entries[index]
  if (before !== undefined) {
    return {
      before,
      edited: withFields(text, document, index, change),
      expected: entries.with(index, { ...before, ...change })
    }
  }
  const overlay = { username, overlay: true, ...change }
  const added = withEntry(text, document, entries.length, overlay)
  return { edited: added.text, expected: entries.toSpliced(added.index, 0, overlay) }
}

function chunksOf({ sorted }: UsersFile): Outcome['chunks'] {
  return Array.from({ length: Math.ceil(sorted.length / ENTRIES_PER_CHUNK) }, (_, chunk) =>
    new TextEncoder().encode(
      toLines(sorted.slice(chunk * ENTRIES_PER_CHUNK, (chunk + 1) * ENTRIES_PER_CHUNK))
    )
  )
}
