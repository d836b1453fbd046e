import { mkdir, readFile, realpath, writeFile } from 'node:fs/promises'
import { dirname, resolve } from 'node:path'
import { InputError } from '../config/input-error.js'
import { encodeLike, replaceFile } from '../config/replace-file.js'
import { decodeText } from '../config/text-file.js'
import { messageOf } from '../support/errors.js'
import { withAllowLists } from './file/edit-lists.js'
import type { Recording } from './recording.js'

/** `original` is the file as it was when the run began. */
export async function saveAllowLists(
  file: string,
  original: Buffer,
  lists: Recording['lists']
): Promise<void> {
  if (!original.equals(await readFile(file)))
    throw new InputError(`${file}: changed during the run, so nothing was recorded. Run it again`)
  if (lists.size === 0) return
  const old = decodeText(original, file)
  // The parser does not take a lone CR for a line end.
  const edited = withAllowLists(old.replace(/\r(?!\n)/g, '\n'), lists)
  if (edited === undefined) {
    throw new InputError(
      `${file}: nothing was recorded, because an edit to one allow list would change more. Give each request a plain list of its own`
    )
  }
  const text = old.includes('\n') ? edited : edited.replaceAll('\n', '\r')
  await replaceFile(file, encodeLike(original, text)).catch((error: unknown) => {
    throw cannotWrite(file, error)
  })
}

/** Makes the file's folder too. */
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

/** A slip of the shell, such as `--json access.yaml`, must not cost the input. */
export async function assertDistinct(files: readonly string[]): Promise<void> {
  const real = await Promise.all(files.map((file) => realpath(file).catch(() => resolve(file))))
  const twice = files.find((_file, index) => real.indexOf(real[index]!) !== index)
  if (twice !== undefined)
    throw new InputError(
      `${twice}: is named twice, and would be overwritten. Give each output a file of its own`
    )
}

function cannotWrite(file: string, error: unknown): InputError {
  return new InputError(`${file}: cannot be written: ${messageOf(error)}`)
}
