import { existsSync } from 'node:fs'
import { InputError } from '../config/input-error.js'
import { encodeLike, replaceFile } from '../config/replace-file.js'
import { decodeText, fileProblem, MIB, readBytes } from '../config/text-file.js'
import { readOpenApi, type OpenApi } from '../matrix/openapi/document.js'
import { draftFrom, type Draft } from '../matrix/openapi/draft.js'
import { mergeInto } from '../matrix/openapi/merge.js'
import { readUserNames } from '../matrix/openapi/user-names.js'
import { assertDistinct, writeOutput } from '../matrix/output.js'
import { printable, shellQuote } from '../support/escape.js'
import { tokenFromEnvironment, type ClientFlags } from './connection.js'

const MAX_FILE_BYTES = 4 * MIB

export interface MatrixInitFlags extends Pick<ClientFlags, 'cert' | 'key' | 'ca' | 'timeout'> {
  readonly out: string
  /** Names, or a file of them. */
  readonly users?: string
  readonly force?: boolean
  readonly merge?: boolean
  /** The service, to whose origin alone the credential may go. */
  readonly url?: string
}

/** `switch-once matrix init`: drafts an access file or adds to one, and prints what to do next. */
export async function runMatrixInit(document: string, flags: MatrixInitFlags): Promise<void> {
  const { out, force = false, merge = false } = flags
  await assertDistinct([document, out])
  const users = readUserNames(flags.users ?? '')
  const api = await readOpenApi(document, {
    ...flags,
    token: tokenFromEnvironment(),
    passphrase: process.env.SWITCH_ONCE_PASSPHRASE
  })
  const isMerge = merge && existsSync(out)
  const draft = isMerge ? await addTo(out, api, users) : draftFrom(api, users)
  if (!isMerge) await writeOutput(out, draft.text, { overwrite: force })
  for (const warning of draft.warnings) console.error(`warning: ${printable(warning)}`)

  const { requests, defaults } = draft
  if (isMerge && requests.length === 0) {
    console.log(`Nothing to add to ${out}.`)
    return
  }
  const lines = [`${isMerge ? 'Added to' : 'Drafted'} ${out}. Requests: ${requests.length}. Next:`]
  if (!isMerge && users.length === 0) lines.push('- list the users')
  if (defaults.length > 0) lines.push('- put real values under defaults')
  // Recording would also rewrite the decisions that the file has.
  if (isMerge) lines.push('- replace each TODO with those who may send the request')
  else lines.push(`- switch-once matrix ${shellQuote(out)} --url URL --record`)
  console.log(lines.join('\n'))
}

async function addTo(file: string, api: OpenApi, users: readonly string[]): Promise<Draft> {
  const original = readBytes(file, MAX_FILE_BYTES)
  // The parser does not take a lone CR for a line end.
  const text = decodeText(original, file).replace(/\r(?!\n)/g, '\n')
  const draft = mergeInto(file, text, api, users)
  if (draft.requests.length === 0) return draft
  await replaceFile(file, encodeLike(original, draft.text)).catch((error: unknown) => {
    throw new InputError(fileProblem(file, 'cannot be written', error))
  })
  return draft
}
