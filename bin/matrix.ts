import { InvalidArgumentError, type Command } from 'commander'
import { printable } from '../src/support/escape.js'
import type { CommandOptions } from '../src/commands/matrix.js'
import { DEFAULT_CONCURRENCY, MAX_CONCURRENCY } from '../src/matrix/run/limits.js'
import {
  addClientFlags,
  tokenFromEnvironment,
  wholeNumber,
  withClient,
  type ClientFlags
} from './client-flags.js'
import { addMatrixInit } from './matrix-init.js'

const LOG_COLUMNS = 120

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
    .option('--send-writes', 'really send methods other than GET, HEAD and OPTIONS')
    .option('--record', "write today's answers into the file, as its expectations")
    .option('--junit <file>', 'write a JUnit report', reportFile)
    .option('--json <file>', 'write a JSON report', reportFile)
    .option('--html <file>', 'write a heat map', reportFile)
    .action(run)
  // Commander would demand it of `matrix init` as well.
  matrix.options.find((option) => option.long === '--url')?.makeOptionMandatory(false)
  addMatrixInit(matrix)
}

/** Other commands' `--json` takes no file, so here it would easily swallow the flag after it. */
function reportFile(text: string): string {
  if (text === '' || text.startsWith('-'))
    throw new InvalidArgumentError('Expected a file to write.')
  return text
}

async function run(
  file: string,
  flags: ClientFlags & CommandOptions,
  command: Command
): Promise<void> {
  if (command.getOptionValue('url') === undefined)
    command.error("error: required option '--url <url>' not specified")
  const [{ checkFile, writeReports }, { progressOn }, { exitCodeOf }, { gridOf }, { textOf }] =
    await Promise.all([
      import('../src/commands/matrix.js'),
      import('../src/matrix/reports/progress.js'),
      import('../src/matrix/run/results.js'),
      import('../src/matrix/reports/grid.js'),
      import('../src/matrix/reports/text.js')
    ])
  const options = {
    ...flags,
    token: tokenFromEnvironment(),
    environment: process.env,
    onProgress: progressOn(process.stderr)
  }
  const { report, notes } = await withClient(flags, (client) => checkFile(file, client, options))
  const { stdout } = process
  const grid = gridOf(report, {
    columns: stdout.columns || LOG_COLUMNS,
    colour: stdout.isTTY && stdout.hasColors()
  })
  console.log([grid, notes.map(printable).join('\n'), textOf(report)].filter(Boolean).join('\n\n'))
  await writeReports(report, flags)
  process.exitCode = exitCodeOf(report)
}
