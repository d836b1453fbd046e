import type { Command } from 'commander'
import { printable, shellQuote } from '../src/support/escape.js'

interface InitFlags {
  readonly out: string
  readonly users?: string
  readonly force?: boolean
}

export function addMatrixInit(matrix: Command): void {
  matrix
    .command('init')
    .description('draft an access file from an OpenAPI 3.0 or 3.1 document')
    .argument('<document>', 'a local YAML or JSON file')
    .option('--users <names>', 'the users, separated by commas')
    .option('--out <file>', 'where to write the draft', 'access.yaml')
    .option('--force', 'overwrite that file if it exists')
    .action(async (document: string, { out, users = '', force = false }: InitFlags) => {
      const [{ draftFrom }, { assertDistinct, writeOutput }] = await Promise.all([
        import('../src/matrix/openapi/draft.js'),
        import('../src/matrix/output.js')
      ])
      await assertDistinct([document, out])
      const names = users
        .split(',')
        .map((name) => name.trim())
        .filter(Boolean)
      const draft = await draftFrom(document, names)
      await writeOutput(out, draft.text, { overwrite: force })
      for (const warning of draft.warnings) console.error(`warning: ${printable(warning)}`)
      console.log(
        [
          `Drafted ${out}. Requests: ${draft.requests}. Next:`,
          names.length === 0 && '- list the users',
          draft.guesses > 0 && '- put real values under defaults',
          `- switch-once matrix ${shellQuote(out)} --url URL --record`
        ]
          .filter(Boolean)
          .join('\n')
      )
    })
}
