import type { Command } from 'commander'
import type { QuestionFlags } from '../src/commands/questions.js'
import { addClientFlags } from './client-flags.js'

export function addCanI(program: Command): void {
  addClientFlags(program.command('can-i'))
    .description('ask whether a request would be allowed, without sending it')
    .argument('<method>', 'such as GET')
    .argument('<path>', 'such as /orders')
    .option('--json', "print the service's answer as JSON")
    .action(async (method: string, path: string, flags: QuestionFlags) => {
      const { runCanI } = await import('../src/commands/can-i.js')
      process.exitCode = await runCanI(method, path, flags)
    })
}
