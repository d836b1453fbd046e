import { draftFrom } from '../matrix/openapi/draft.js'
import { assertDistinct, writeOutput } from '../matrix/output.js'
import { printable, shellQuote } from '../support/escape.js'

export interface MatrixInitFlags {
  readonly out: string
  /** Names, separated by commas. */
  readonly users?: string
  readonly force?: boolean
}

/** `switch-once matrix init`: drafts an access file, and prints what to do next. */
export async function runMatrixInit(document: string, flags: MatrixInitFlags): Promise<void> {
  const { out, users = '', force = false } = flags
  await assertDistinct([document, out])
  const names = users
    .split(',')
    .map((name) => name.trim())
    .filter((name) => name !== '')
  const draft = draftFrom(document, names)
  await writeOutput(out, draft.text, { overwrite: force })
  for (const warning of draft.warnings) console.error(`warning: ${printable(warning)}`)

  const lines = [`Drafted ${out}. Requests: ${draft.requests}. Next:`]
  if (names.length === 0) lines.push('- list the users')
  if (draft.guesses > 0) lines.push('- put real values under defaults')
  lines.push(`- switch-once matrix ${shellQuote(out)} --url URL --record`)
  console.log(lines.join('\n'))
}
