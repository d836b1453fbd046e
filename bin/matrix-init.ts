import type { Command } from 'commander'
import type { MatrixInitFlags } from '../src/commands/matrix-init.js'

export function addMatrixInit(matrix: Command): void {
  matrix
    .command('init')
    .description('draft an access file from an OpenAPI 3.0 or 3.1 document')
    .argument('<document>', 'a local YAML or JSON file')
    .option('--users <names>', 'the users, separated by commas')
    .option('--out <file>', 'where to write the draft', 'access.yaml')
    .option('--force', 'overwrite that file if it exists')
    .action(async (document: string, flags: MatrixInitFlags) => {
      const { runMatrixInit } = await import('../src/commands/matrix-init.js')
      await runMatrixInit(document, flags)
    })
}
