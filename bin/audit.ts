import type { Command } from 'commander'
import type { Filters } from '../src/commands/audit/query.js'
import { printable } from '../src/support/escape.js'

const collect = (value: string, earlier: string[] = []): string[] => [...earlier, value]

export function addAudit(program: Command): void {
  program
    .command('audit')
    .description('show who acted as whom, from audit logs')
    .argument('<file...>', 'audit logs, plain or gzip, in any order; - is standard input')
    .option('--caller <name>', 'only this caller; * is a wildcard; may be repeated', collect)
    .option('--target <name>', 'only this target; * is a wildcard; may be repeated', collect)
    .option(
      '--since <time>',
      'from a day (2026-03-01), a time (2026-03-01T09:30Z) or a span ago (24h, 7d)'
    )
    .option('--until <time>', 'before this time')
    .option('--refused', 'only refused switches')
    .option('--json', 'one JSON object a line, with every field')
    .action(async (files: string[], flags: Filters & { json?: true }) => {
      const { writeReport } = await import('../src/commands/audit/print.js')
      const { rows, notes, conclusive } = await writeReport(
        files,
        flags,
        Date.now(),
        process.stdout
      )
      for (const note of notes) console.error(`switch-once: ${printable(note)}`)
      process.exitCode = !conclusive ? 2 : rows > 0 ? 0 : 1
    })
}
