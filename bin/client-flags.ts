import { Option, type Command } from 'commander'
import { seconds } from './flag-values.js'

/** The flags that every command that talks to a service takes. */
export function addClientFlags(command: Command): Command {
  return command
    .addOption(
      new Option('--url <url>', "the service's address")
        .env('SWITCH_ONCE_URL')
        .makeOptionMandatory()
    )
    .option('--as <user>', 'switch to this user, by username or alias')
    .option('--reason <text>', 'the reason, for the audit log')
    .option(
      '--cert <file>',
      'client certificate (PEM, DER or .pfx); for a token, set SWITCH_ONCE_TOKEN'
    )
    .option(
      '--key <file>',
      "the client certificate's key; if it is encrypted, set SWITCH_ONCE_PASSPHRASE"
    )
    .option('--ca <file>', "the CA of the service's certificate (PEM or DER)")
    .option('--timeout <seconds>', 'the time limit for each request', seconds, 10)
}
