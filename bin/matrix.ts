import { InvalidArgumentError, type Command } from 'commander'
import type { MatrixFlags } from '../src/commands/matrix.js'
import { DEFAULT_CONCURRENCY, MAX_CONCURRENCY, RATES } from '../src/matrix/run/limits.js'
import { addClientFlags } from './client-flags.js'
import { repeatable, reportFile, wholeNumber } from './flag-values.js'
import { addMatrixInit } from './matrix-init.js'

export function addMatrix(program: Command): void {
  const matrix = addClientFlags(program.command('matrix'))
    .description(
      'send each request of an access file as each of its users, and compare with what it expects'
    )
    .argument('<file>', 'the access file (YAML or JSON)')
    .option(
      '--concurrency <number>',
      'requests in flight',
      wholeNumber(1, MAX_CONCURRENCY),
      DEFAULT_CONCURRENCY
    )
    .option('--rate <number>', 'the most requests to start in a second', rate)
    .option(
      '--only <pattern>',
      'run only the requests whose labels hold this; * is any text',
      repeatable
    )
    .option('--failures-only', 'print the failures and the totals, and no grid')
    .option('--send-writes', 'really send methods other than GET, HEAD and OPTIONS')
    .option('--record', "write today's answers into the file, as its expectations")
    .option('--openapi <file-or-url>', 'fail for each operation that has no request')
    .option('--junit <file>', 'write a JUnit report', reportFile)
    .option('--json <file>', 'write a JSON report', reportFile)
    .option('--html <file>', 'write a heat map', reportFile)
    .action(async (file: string, flags: MatrixFlags, command: Command) => {
      if (command.getOptionValue('url') === undefined) {
        command.error("error: required option '--url <url>' not specified")
      }
      const { runMatrix } = await import('../src/commands/matrix.js')
      process.exitCode = await runMatrix(file, flags)
    })
  // Commander would demand a mandatory --url of `matrix init` as well, so the action checks it.
  matrix.options.find((option) => option.long === '--url')?.makeOptionMandatory(false)
  addMatrixInit(matrix)
}

function rate(text: string): number {
  const value = Number(text)
  if (value >= RATES.least && value <= RATES.most) return value
  throw new InvalidArgumentError(
    `Expected requests a second, from ${RATES.least} to ${RATES.most}.`
  )
}
