import { Option, type Command } from 'commander'
import { printable } from '../src/support/escape.js'
import type { ListFlags } from '../src/commands/users.js'
import { addClientFlags, wholeNumber, withClient, type ClientFlags } from './client-flags.js'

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
    .option('--search <text>', 'a part of the username or display name')
    .option('--limit <number>', 'the most users to print', wholeNumber(1, 1_000_000), 1000)
    .option('--json', 'print one JSON object a line')
    .action(async (flags: ClientFlags & ListFlags & { json?: boolean }) => {
      const { fetchUsers, usersTable } = await import('../src/commands/users.js')
      const { users, more } = await withClient(flags, (client) => fetchUsers(client, flags))
      if (flags.json) for (const user of users) console.log(printable(JSON.stringify(user)))
      else console.log(usersTable(users))
      if (more) console.error('There may be more. Narrow the list with --search, or raise --limit.')
    })

  for (const [name, description] of [
    ['enable', 'let a user in again'],
    ['disable', 'shut a user out']
  ] as const) {
    addClientFlags(users.command(name).argument('<username>').description(description)).action(
      async (username: string, flags: ClientFlags) => {
        const { sendEnabled, statusOf } = await import('../src/commands/users.js')
        const user = await withClient(flags, (client) =>
          sendEnabled(client, username, name === 'enable', flags)
        )
        console.log(`${printable(user.username)} is ${statusOf(user)}.`)
      }
    )
  }
}
