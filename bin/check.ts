import type { Command } from 'commander'
import { printable } from '../src/support/escape.js'

export function addCheck(program: Command): void {
  program
    .command('check')
    .description("check a gateway's configuration and the files that it names, without serving")
    .requiredOption('--config <file>', 'the configuration, in YAML or JSON')
    .action(async ({ config }: { config: string }) => {
      const { check } = await import('../plugins/gateway/check.js')
      const warnings = await check(config)
      for (const warning of warnings) console.error(`warning: ${printable(warning)}`)
      const count = warnings.length === 1 ? '1 warning' : `${warnings.length} warnings`
      console.log(`${printable(config)} is valid${warnings.length === 0 ? '' : `, with ${count}`}`)
    })
}
