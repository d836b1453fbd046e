import { Option, type Command } from 'commander'
import type { MatrixInitFlags } from '../src/commands/matrix-init.js'
import { seconds } from './flag-values.js'

export function addMatrixInit(matrix: Command): void {
  matrix
    .command('init')
    .description('draft an access file from a Swagger 2.0 or OpenAPI 3 document')
    .argument('<document>', 'a YAML or JSON file, or its URL')
    .option('--users <names>', 'the users, separated by commas, or a file with one a line')
    .option('--out <file>', 'where to write the draft', 'access.yaml')
    .option('--force', 'overwrite that file if it exists')
    .addOption(
      new Option('--merge', 'add the new operations to that file, and keep the rest').conflicts(
        'force'
      )
    )
    .addOption(
      new Option(
        '--url <url>',
        "the service's address; only its origin is sent the credential"
      ).env('SWITCH_ONCE_URL')
    )
    .option('--cert <file>', 'client certificate; for a token, set SWITCH_ONCE_TOKEN')
    .option('--key <file>', "the client certificate's key")
    .option('--ca <file>', "the CA of the service's certificate")
    .option('--timeout <seconds>', 'the time limit for fetching the document', seconds, 10)
    .action(async (document: string, flags: MatrixInitFlags) => {
      const { runMatrixInit } = await import('../src/commands/matrix-init.js')
      await runMatrixInit(document, flags)
    })
}
