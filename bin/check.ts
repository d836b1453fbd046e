import { Option, type Command } from 'commander'
import { Refused } from '../src/config/input-error.js'
import { formatTable, printable } from '../src/support/escape.js'

interface CheckFlags {
  readonly config: string
  readonly connect?: boolean
  readonly user?: string
}

function verdict(warnings: number): string {
  if (warnings === 0) return 'valid'
  return warnings === 1 ? 'valid, with 1 warning' : `valid, with ${warnings} warnings`
}

export function addCheck(program: Command): void {
  program
    .command('check')
    .description("check a gateway's configuration and the files that it names, without serving")
    .requiredOption('--config <file>', 'the configuration, in YAML or JSON')
    .option('--connect', 'also contact each issuer, directory layer and policy service')
    .addOption(
      new Option(
        '--user <name>',
        'also show what a name resolves to, and from which layers; implies --connect'
      ).implies({ connect: true })
    )
    .action(runCheck)
}

async function runCheck({ config, connect, user }: CheckFlags): Promise<void> {
  const { check, checkServices } = await import('../plugins/gateway/check.js')
  const warnings = await check(config)
  printWarnings(warnings)
  console.log(`${printable(config)} is ${verdict(warnings.length)}`)
  if (connect !== true) return

  const report = await checkServices(config, user)
  const { contacts, resolution } = report
  printWarnings(report.warnings)
  const rows = contacts.map(({ ok, option, detail }) => [ok ? 'ok' : 'FAILED', option, detail])
  console.log(`\n${formatTable(rows)}`)
  if (resolution !== undefined) console.log(`\n${formatTable(resolution.rows)}`)
  const failed = contacts.filter(({ ok }) => !ok).length
  if (failed > 0) throw new Refused(`${failed} of ${contacts.length} checks failed`)
  if (resolution?.ok === false) throw new Refused('--user does not resolve to a user')
}

function printWarnings(warnings: readonly string[]): void {
  for (const warning of warnings) console.error(`warning: ${printable(warning)}`)
}
