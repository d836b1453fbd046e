import { mkdir, readFile, realpath, writeFile } from 'node:fs/promises'
import { dirname, resolve } from 'node:path'
import { InputError } from '../config/input-error.js'
import { encodeLike, replaceFile } from '../config/replace-file.js'
import { decodeText } from '../config/text-file.js'
import { messageOf } from '../support/errors.js'
import { withAllowLists } from './file/edit-lists.js'
import type { Recording } from './recording.js'

/** Writes new `allow` lists into an access file. `original` is its content when the run began. */
export async function saveAllowLists(
  file: string,
  original: Buffer,
  lists: Recording['lists']
): Promise<void> {
  if (!original.equals(await readFile(file))) {
    throw new InputError(`${file}: changed during the run, so nothing was recorded. Run it again`)
  }
  if (lists.size === 0) return
  const old = decodeText(original, file)
  // The parser does not take a lone CR for a line end.
  const edited = withAllowLists(old.replace(/\r(?!\n)/g, '\n'), lists)
  if (edited === undefined) {
    throw new InputError(
      `${file}: nothing was recorded, because an edit to one allow list would change more. ` +
        'Give each request a plain list of its own'
    )
  }
  const text = old.includes('\n') ? edited : edited.replaceAll('\n', '\r')
  await replaceFile(file, encodeLike(original, text)).catch((error: unknown) => {
    throw cannotWrite(file, error)
  })
}

/** Writes a report or a draft, and creates its folder if need be. */
export async function writeOutput(
  file: string,
  text: string,
  { overwrite }: { overwrite: boolean }
): Promise<void> {
  try {
    await mkdir(dirname(file), { recursive: true })
    await writeFile(file, text, { flag: overwrite ? 'w' : 'wx' })
  } catch (error) {
    const { code, syscall } = error as NodeJS.ErrnoException
    throw code === 'EEXIST' && syscall === 'open'
      ? new InputError(`${file}: exists already. Pick another --out, or pass --force`)
      : cannotWrite(file, error)
  }
}

/** Refuses a file that is named twice, so that `--json access.yaml` cannot destroy the input. */
export async function assertDistinct(files: readonly string[]): Promise<void> {
  const seen = new Set<string>()
  for (const file of files) {
    const realPath = await realpath(file).catch(() => resolve(file))
    if (seen.has(realPath)) {
      throw new InputError(
        `${file}: is named twice, and would be overwritten. Give each output a file of its own`
      )
    }
    seen.add(realPath)
  }
}

function cannotWrite(file: string, error: unknown): InputError {
  return new InputError(`${file}: cannot be written: ${messageOf(error)}`)
}
