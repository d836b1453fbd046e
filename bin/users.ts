import { Option, type Command } from 'commander'
import type { ClientFlags } from '../src/commands/connection.js'
import type { ListFlags } from '../src/commands/users.js'
import { addClientFlags } from './client-flags.js'
import { wholeNumber } from './flag-values.js'

export function addUsers(program: Command): void {
  const users = program
    .command('users')
    .description("list, enable and disable a running service's users")

  addClientFlags(users.command('list').description('list the users whom you may see'))
    .addOption(
      new Option('--status <status>', 'which users')
        .choices(['enabled', 'disabled', 'any'])
        .default('enabled')
    )
    .option('--search <text>', 'a part of the username, the display name or an alias')
    .option('--limit <number>', 'the most users to print', wholeNumber(1, 1_000_000), 1000)
    .option('--json', 'print one JSON object a line')
    .action(async (flags: ListFlags) => {
      const { runUsersList } = await import('../src/commands/users.js')
      await runUsersList(flags)
    })

  addSetEnabled(users.command('enable').description('let a user in again'), true)
  addSetEnabled(users.command('disable').description('shut a user out'), false)
}

function addSetEnabled(command: Command, enabled: boolean): void {
  addClientFlags(command)
    .argument('<username>')
    .action(async (username: string, flags: ClientFlags) => {
      const { runSetEnabled } = await import('../src/commands/users.js')
      await runSetEnabled(username, enabled, flags)
    })
}
