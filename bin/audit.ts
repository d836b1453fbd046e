import type { Command } from 'commander'
import type { AuditFlags } from '../src/commands/audit/print.js'
import { repeatable } from './flag-values.js'

export function addAudit(program: Command): void {
  program
    .command('audit')
    .description('show who acted as whom, from audit logs')
    .argument('<file...>', 'audit logs, plain or gzip, in any order; - is standard input')
    .option('--caller <name>', 'only this caller; * is a wildcard; may be repeated', repeatable)
    .option('--target <name>', 'only this target; * is a wildcard; may be repeated', repeatable)
    .option(
      '--since <time>',
      'from a day (2026-03-01), a time (2026-03-01T09:30Z) or a span ago (24h, 7d)'
    )
    .option('--until <time>', 'before this time')
    .option('--refused', 'only refused switches')
    .option('--wide', 'also show the host, the actors, the limit on roles and the trace id')
    .option('--json', 'one JSON object a line, with every field')
    .action(async (files: string[], flags: AuditFlags) => {
      const { runAudit } = await import('../src/commands/audit/print.js')
      process.exitCode = await runAudit(files, flags)
    })
}
