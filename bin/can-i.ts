import type { Command } from 'commander'
import { printable } from '../src/support/escape.js'
import { addClientFlags, withClient, type ClientFlags } from './client-flags.js'

export function addCanI(program: Command): void {
  addClientFlags(program.command('can-i'))
    .description('ask whether a request would be allowed, without sending it')
    .argument('<method>', 'such as GET')
    .argument('<path>', 'such as /orders')
    .option('--json', "print the service's answer as JSON")
    .action(async (method: string, path: string, flags: ClientFlags & { json?: true }) => {
      const { askCanI, describeCanI, isYes } = await import('../src/commands/questions.js')
      const answer = await withClient(flags, (client) => askCanI(client, method, path, flags))
      console.log(flags.json ? printable(JSON.stringify(answer)) : describeCanI(answer))
      process.exitCode = isYes(answer) ? 0 : 1
    })
}
