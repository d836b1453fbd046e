import type { Command } from 'commander'
import { printable } from '../src/support/escape.js'

function verdict(warnings: number): string {
  if (warnings === 0) return 'valid'
  return warnings === 1 ? 'valid, with 1 warning' : `valid, with ${warnings} warnings`
}

export function addCheck(program: Command): void {
  program
    .command('check')
    .description("check a gateway's configuration and the files that it names, without serving")
    .requiredOption('--config <file>', 'the configuration, in YAML or JSON')
    .action(async ({ config }: { config: string }) => {
      const { check } = await import('../plugins/gateway/check.js')
      const warnings = await check(config)
      for (const warning of warnings) console.error(`warning: ${printable(warning)}`)
      console.log(`${printable(config)} is ${verdict(warnings.length)}`)
    })
}
