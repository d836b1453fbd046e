import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { stat } from 'node:fs/promises'
import { isDeepStrictEqual } from 'node:util'
import { Worker } from 'node:worker_threads'
import { InputError } from '../../config/input-error.js'
import { encodeLike } from '../../config/replace-file.js'
import { decodeText, MIB, readTextFile } from '../../config/text-file.js'
import { builtFile } from '../../support/built-file.cjs'
import { messageOf } from '../../support/errors.js'
import { foldName } from '../../identity/names.js'
import { withoutEmptyFields, type Change, type Entry } from '../entry.js'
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
  /** The users as `toLines` gives them, in pieces that the main thread takes one at a time. */
  readonly chunks: readonly Uint8Array<ArrayBuffer>[]
  /** For an edit, the entry as it was. */
  readonly before?: Entry | undefined
  /** For an edit, the new file. It is absent if the layout cannot be edited safely. */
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
    const worker = new Worker(builtFile('src/directory/file/thread.js'), {
      workerData: job,
      resourceLimits,
      execArgv: [],
      env: {}
    })
    return (await once(worker, 'message'))[0] as Outcome
  } catch (error) {
    // An error from a thread keeps its name, but not its class.
    if ((error as Error).name === 'InputError') throw new InputError(messageOf(error))
    throw new InputError(`${job.file}: cannot be read: ${messageOf(error)}`)
  }
}

/** Does the job on the calling thread. */
export function doJob({ file, edit }: Job): Outcome {
  const text = readTextFile(file, MAX_FILE_BYTES)
  if (edit === undefined) return { chunks: chunksOf(parseUsers(text, file)) }

  const { before, edited, expected } = applyEdit(
    text,
    parseUsers(text, file),
    edit.username,
    edit.change
  )
  const original = readFileSync(file)
  const lineEnd = /\r\n?|\n/.exec(decodeText(original, file))?.[0] ?? '\n'
  const bytes = encodeLike(original, edited.replaceAll('\n', lineEnd))
  if (bytes.length > MAX_FILE_BYTES) {
    throw new InputError(`${file}: would be over the limit of ${MAX_FILE_BYTES / MIB} MiB`)
  }
  try {
    const result = parseUsers(edited, file)
    if (isDeepStrictEqual(result.entries, expected)) {
      return { chunks: chunksOf(result), before, bytes }
    }
  } catch {
    // The file was sound, so the edit is at fault.
  }
  return { chunks: [], before }
}

interface EditedFile {
  readonly before?: Entry
  readonly edited: string
  readonly expected: readonly Entry[]
}

function applyEdit(
  text: string,
  { root, entries }: UsersFile,
  username: string,
  change: Change
): EditedFile {
  const key = foldName(username)
  const index = entries.findIndex((entry) => foldName(entry.username) === key)
  const before = entries[index]
  if (before !== undefined) {
    return {
      before,
      edited: withFields(text, root, index, change),
      expected: entries.with(index, withoutEmptyFields({ ...before, ...change }))
    }
  }
  const overlay = { username, overlay: true, ...change }
  const added = withEntry(text, root, entries.length, overlay)
  return {
    edited: added.text,
    expected: entries.toSpliced(added.index, 0, withoutEmptyFields(overlay))
  }
}

function chunksOf({ sorted }: UsersFile): Outcome['chunks'] {
  const chunks = []
  for (let start = 0; start < sorted.length; start += ENTRIES_PER_CHUNK) {
    const lines = toLines(sorted.slice(start, start + ENTRIES_PER_CHUNK))
    chunks.push(new TextEncoder().encode(lines))
  }
  return chunks
}
