import type { Command } from 'commander'
import { printable } from '../src/support/escape.js'
import { addClientFlags, withClient, type ClientFlags } from './client-flags.js'

export function addWhoami(program: Command): void {
  addClientFlags(program.command('whoami'))
    .description('show whom a service takes you for')
    .option('--json', "print the service's answer as JSON")
    .action(async (flags: ClientFlags & { json?: true }) => {
      const { askWhoami, describeWhoami } = await import('../src/commands/questions.js')
      const answer = await withClient(flags, (client) => askWhoami(client, flags))
      console.log(flags.json ? printable(JSON.stringify(answer)) : describeWhoami(answer))
    })
}
