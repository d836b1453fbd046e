import type { Command } from 'commander'
import type { QuestionFlags } from '../src/commands/questions.js'
import { addClientFlags } from './client-flags.js'

export function addWhoami(program: Command): void {
  addClientFlags(program.command('whoami'))
    .description('show whom a service takes you for')
    .option('--json', "print the service's answer as JSON")
    .action(async (flags: QuestionFlags) => {
      const { runWhoami } = await import('../src/commands/whoami.js')
      await runWhoami(flags)
    })
}
